"""What a column holds, found in one pass: on short series, each NumPy call costs more than that."""

import math
from typing import NamedTuple

from core.arrays import Floats
from core.numerics.jit import in_place_kernel


class Extent(NamedTuple):
    observed: int
    # From the first value that is not NaN to the last.
    start: int
    stop: int
    lowest: float
    highest: float

    @property
    def size(self) -> float:
        return max(-self.lowest, self.highest)


@in_place_kernel
def _scan(values: Floats) -> tuple[int, int, int, float, float]:
    observed, start, stop, lowest, highest = 0, 0, 0, math.inf, -math.inf
    for t in range(len(values)):
        if not math.isnan(values[t]):
            start = start if observed else t
            observed, stop = observed + 1, t + 1
            lowest = values[t] if values[t] < lowest else lowest
            highest = values[t] if values[t] > highest else highest
    return observed, start, stop, lowest, highest


def extent(values: Floats) -> Extent:
    return Extent._make(_scan(values.ravel()))
