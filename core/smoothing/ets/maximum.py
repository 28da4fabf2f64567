"""Setting up the searches for a list of ETS forms, and reading off what they find."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from core import budget
from core.arrays import Floats
from core.numerics.gaps import interpolated
from core.smoothing.ets.filter import Model
from core.smoothing.ets.likelihood import LEVEL, SEASONS, SLOPE
from core.smoothing.ets.plan import Plan, cautious_alpha, plan
from core.smoothing.ets.search import BEST, MEAN_SQUARE, RESULT, SETTLED, room_for, search
from core.smoothing.ets.spec import Form
from core.smoothing.seasonality import seasonal_indices

FIRST_VALUES = 8
# A search stops when it expects to gain less log-likelihood than this.
TOLERANCE = 1e-4


class Maxima(NamedTuple):
    """A row for each search."""

    plan: Plan
    results: Floats
    points: Floats
    observed: int
    # What the series was divided by.
    unit: float

    def deviances(self) -> Floats:
        """Minus twice the log-likelihood, less a constant. Infinite where a search failed."""
        return 2 * self.observed * self.results[:, BEST]

    def mean_squares(self) -> Floats:
        return self.results[:, MEAN_SQUARE]

    def converged(self, row: int) -> bool:
        return bool(self.results[row, SETTLED] == 1)

    def model(self, row: int) -> Model:
        form = self.plan.forms[row]
        state = self.points[row, LEVEL : SEASONS + 1 if form.seasonal == "none" else None].copy()
        state[0] *= self.unit
        state[1] *= 1 if form.compounds else self.unit
        state[2:] *= 1 if form.proportional else self.unit
        return Model(form, self.results[row, :LEVEL].copy(), state)


def maximise(
    values: Floats,
    forms: Sequence[Form],
    period: int,
    fixed: Mapping[str, float],
    cautious: bool = False,
) -> Maxima:
    """`values` start and end with an observation. The trends all compound, or none does."""
    known = values[~np.isnan(values)]
    unit = float(np.abs(known).sum()) / len(known) or 1.0
    y, compounds = values / unit, forms[0].compounds
    period = period if any(form.seasonal != "none" for form in forms) else 1
    free = "initial_level" not in fixed, "initial_slope" not in fixed
    searches = plan(
        tuple(forms), tuple(fixed.items()), cautious_alpha(len(known)) if cautious else None
    )
    _, tasks, angles, kinds, lines, _ = searches

    patterns, trends = np.zeros((3, period)), np.zeros((3, 4, 2))
    for kind in set(kinds.tolist()):
        adjusted = y
        if kind:
            indices = seasonal_indices(y, period, kind == 2)
            pattern = indices[np.arange(len(y)) % period]
            patterns[kind], adjusted = (
                (indices - 1, y / pattern) if kind == 2 else (indices, y - pattern)
            )
        trends[kind] = _lines(interpolated(adjusted), compounds)
    points = np.concatenate([angles, trends[kinds, lines], patterns[kinds]], axis=1)
    if not free[0]:
        points[:, LEVEL] = fixed["initial_level"] / unit
    if not free[1]:
        slope = fixed["initial_slope"]
        points[:, SLOPE] = slope - 1 if compounds else slope / unit

    variance = fixed.get("sigma2", 0.0) / (1 if forms[0].relative else unit**2)
    settings = y, len(known), compounds, variance, TOLERANCE / len(known)
    results = np.full((len(tasks), RESULT), math.inf)
    budget.expect(2e-5 * len(y))
    search(*settings, tasks, points, results, room_for(len(y), points.shape[1]))
    if len(failed := np.flatnonzero(results[:, BEST] == math.inf)):
        # A start that predicts below 0 has no likelihood. A flat one rarely does.
        again, outcomes = points[failed], results[failed]
        again[:, SEASONS:] = 0
        again[:, 1:3] = 0.01
        again[:, LEVEL:SEASONS] = np.where(free, (y[0], 0), again[:, LEVEL:SEASONS])
        search(*settings, tasks[failed], again, outcomes, room_for(len(y), points.shape[1]))
        points[failed], results[failed] = again, outcomes
    return Maxima(searches, results, points, len(known), unit)


def _lines(values: Floats, compounds: bool) -> list[tuple[float, float]]:
    """Level and slope at time 0: flat, then by regression; of the first values, then of all."""
    if compounds:
        values = np.log(values.clip(1e-3 * np.abs(values).mean()))
    lines = []
    for part in values[:FIRST_VALUES], values:
        n = len(part)
        mean = float(part.sum()) / n
        slope = float(np.arange((1 - n) / 2, n / 2) @ part) * 12 / max(n**3 - n, 1)
        lines += [(mean, 0.0), (mean - slope * (n + 1) / 2, slope)]
    return [(math.exp(a), math.expm1(b)) for a, b in lines] if compounds else lines
