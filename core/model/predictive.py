"""Forecast distributions, on the scale that a family works in."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from core.arrays import Floats


class Predictive(Protocol):
    def quantiles(self, scores: Floats) -> Floats:
        """A row for each standard normal score, a column for each step. Score 0 is the point."""


@dataclass(frozen=True, eq=False, slots=True)
class Gaussian:
    means: Floats
    variances: Floats

    def quantiles(self, scores: Floats) -> Floats:
        return self.means + scores[:, None] * np.sqrt(self.variances)
