"""The table of model families, and the two ways to get a model: `fit` one, or `load` one."""

from typing import TYPE_CHECKING

from core.arima.family import ARIMA
from core.auto.family import AUTO, AUTO_ARIMA
from core.custom.family import STATE_SPACE
from core.model.fitting import fit, load, load_estimate, parse_spec, register
from core.model.spec import Spec
from core.structural.family import STRUCTURAL

__all__ = ["FAMILIES", "AnySpec", "fit", "load", "load_estimate", "parse_spec"]

FAMILIES = {
    "auto": AUTO,
    "arima": ARIMA,
    "auto_arima": AUTO_ARIMA,
    "structural": STRUCTURAL,
    "state_space": STATE_SPACE,
}

if TYPE_CHECKING:
    AnySpec = Spec
else:
    AnySpec = register(FAMILIES)
