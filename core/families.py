"""The table of model families, and the two ways to get a model: `fit` one, or `load` one."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from core.model.family import Family
from core.model.fitting import fit, load, load_estimate, parse_spec, register
from core.model.spec import Spec

__all__ = ["FAMILIES", "AnySpec", "fit", "load", "load_estimate", "parse_spec"]

# By the `type` of its spec, where each family is defined. OpenAPI lists them in this order.
_PLACES = {
    "auto": "core.auto.family:AUTO",
    "arima": "core.arima.family:ARIMA",
    "auto_arima": "core.auto.family:AUTO_ARIMA",
    "arfima": "core.arfima.family:ARFIMA",
    "structural": "core.structural.family:STRUCTURAL",
    "state_space": "core.custom.family:STATE_SPACE",
    "ets": "core.smoothing.ets.family:ETS",
    "brown": "core.smoothing.brown.family:BROWN",
    "theta": "core.smoothing.theta.family:THETA",
    "naive": "core.smoothing.baselines.walk:NAIVE",
    "seasonal_naive": "core.smoothing.baselines.walk:SEASONAL_NAIVE",
    "drift": "core.smoothing.baselines.walk:DRIFT",
    "mean": "core.smoothing.baselines.mean:MEAN",
    "croston": "core.smoothing.intermittent:CROSTON",
    "sba": "core.smoothing.intermittent:SBA",
    "tsb": "core.smoothing.intermittent:TSB",
    "regression": "core.adjustment.regression.family:REGRESSION",
    "mstl": "core.adjustment.mstl.family:MSTL",
    "bayes_trend": "core.bayes_trend.family:BAYES_TREND",
    "combination": "core.combination.family:COMBINATION",
    "var": "core.multivariate.family:VAR",
    "varma": "core.multivariate.family:VARMA",
    "vecm": "core.multivariate.family:VECM",
    "ecm": "core.multivariate.family:ECM",
    "dynamic_factor": "core.factors.family:DYNAMIC_FACTOR",
    "multivariate_structural": "core.joint.family:MULTIVARIATE_STRUCTURAL",
    "bayesian": "core.bayes.family:BAYESIAN",
}
FAMILIES: dict[str, Family] = {name: resolve_name(place) for name, place in _PLACES.items()}

if TYPE_CHECKING:
    AnySpec = Spec
else:
    AnySpec = register(FAMILIES)
