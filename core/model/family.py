"""What a model family provides.

A family sees a series that is ready for it: transformed, on the local clock, and with only the
regressors in use.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from core.arrays import Floats
from core.model.estimate import Estimate
from core.model.predictive import Predictive
from core.model.spec import Spec
from core.series.series import Series
from core.statespace.filter import Moments

Regressors = Mapping[str, Floats]


class Conditioned(ABC):
    """A model with fixed parameters that has seen a series."""

    def __init__(self, estimate: Estimate, series: Series, offset: int) -> None:
        """The series starts `offset` steps after the one that the model was fitted to."""
        self.estimate = estimate
        self.series = series
        self.offset = offset

    @abstractmethod
    def forecast(self, horizon: int, future: Regressors) -> Predictive:
        """The steps after the series' last, given the regressors at those steps."""

    @abstractmethod
    def one_step_errors(self) -> Moments:
        """Each value less its prediction, and that error's variance. NaN where there is none."""

    def correlation_parameters(self) -> int:
        """How many degrees of freedom a test of the errors' correlation loses to the fit."""
        return 0


@dataclass(frozen=True)
class Family:
    spec: type[Spec]
    fit: Callable[[Any, Series], Estimate]
    # None for a family that only chooses among others.
    condition: Callable[[Estimate, Series, int], Conditioned] | None = None
