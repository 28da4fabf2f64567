"""The table of model families, and the two ways to get a model: `fit` one, or `load` one."""

from typing import TYPE_CHECKING

from core.adjustment.mstl_family import MSTL
from core.adjustment.regression.family import REGRESSION
from core.arfima.family import ARFIMA
from core.arima.family import ARIMA
from core.auto.family import AUTO, AUTO_ARIMA
from core.bayes.family import BAYESIAN
from core.bayes_trend.family import BAYES_TREND
from core.combination.family import COMBINATION
from core.custom.family import STATE_SPACE
from core.factors.family import DYNAMIC_FACTOR
from core.joint.family import MULTIVARIATE_STRUCTURAL
from core.model.fitting import fit, load, load_estimate, parse_spec, register
from core.model.spec import Spec
from core.multivariate.family import ECM, VAR, VARMA, VECM
from core.smoothing.baselines import DRIFT, MEAN, NAIVE, SEASONAL_NAIVE
from core.smoothing.brown.family import BROWN
from core.smoothing.ets.family import ETS
from core.smoothing.intermittent import CROSTON, SBA, TSB
from core.smoothing.theta.family import THETA
from core.structural.family import STRUCTURAL

__all__ = ["FAMILIES", "AnySpec", "fit", "load", "load_estimate", "parse_spec"]

FAMILIES = {
    "auto": AUTO,
    "arima": ARIMA,
    "auto_arima": AUTO_ARIMA,
    "arfima": ARFIMA,
    "structural": STRUCTURAL,
    "state_space": STATE_SPACE,
    "ets": ETS,
    "brown": BROWN,
    "theta": THETA,
    "naive": NAIVE,
    "seasonal_naive": SEASONAL_NAIVE,
    "drift": DRIFT,
    "mean": MEAN,
    "croston": CROSTON,
    "sba": SBA,
    "tsb": TSB,
    "regression": REGRESSION,
    "mstl": MSTL,
    "bayes_trend": BAYES_TREND,
    "combination": COMBINATION,
    "var": VAR,
    "varma": VARMA,
    "vecm": VECM,
    "ecm": ECM,
    "dynamic_factor": DYNAMIC_FACTOR,
    "multivariate_structural": MULTIVARIATE_STRUCTURAL,
    "bayesian": BAYESIAN,
}

if TYPE_CHECKING:
    AnySpec = Spec
else:
    AnySpec = register(FAMILIES)
