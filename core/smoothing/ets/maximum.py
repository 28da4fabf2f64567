"""Setting up the searches for a list of ETS forms, and reading off what they find."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from core.smoothing.ets.filter import Model
from core.smoothing.ets.likelihood import LEVEL, SEASONS, SLOPE
from core.smoothing.ets.search import BEST, LEAST_WEIGHT, MEAN_SQUARE, RESULT, SETTLED, search
from core.smoothing.ets.spec import SMOOTHING, Form
from core.smoothing.seasonality import interpolated, seasonal_indices

# The likelihood often has a maximum in each of these regions. Each start is the four weights as
# shares of their ranges, and whether its states come from the whole series or its first values.
STARTS = (
    ((0.3, 0.05, 0.1, 0.8), False),
    ((0.8, 0.4, 0.3, 0.4), False),
    ((0.01, 0.05, 0.005, 0.8), True),
)
FIRST_VALUES = 8
# A search stops when it expects to gain less log-likelihood than this.
TOLERANCE = 1e-4


class Maxima(NamedTuple):
    """A row for each start of each form."""

    forms: Sequence[Form]
    results: Floats
    points: Floats
    observed: int
    # What the series was divided by.
    unit: float

    def form(self, row: int) -> Form:
        return self.forms[row // len(STARTS)]

    def deviances(self) -> Floats:
        """Minus twice the log-likelihood, less a constant. Infinite where a search failed."""
        return 2 * self.observed * self.results[:, BEST]

    def mean_squares(self) -> Floats:
        return self.results[:, MEAN_SQUARE]

    def converged(self, row: int) -> bool:
        return bool(self.results[row, SETTLED] == 1)

    def model(self, row: int) -> Model:
        form = self.form(row)
        state = self.points[row, LEVEL : SEASONS + 1 if form.seasonal == "none" else None].copy()
        state[0] *= self.unit
        state[1] *= 1 if form.compounds else self.unit
        state[2:] *= 1 if form.proportional else self.unit
        return Model(form, self.results[row, :LEVEL].copy(), state)


def maximise(
    values: Floats, forms: Sequence[Form], period: int, fixed: Mapping[str, float]
) -> Maxima:
    """`values` start and end with an observation. The trends all compound, or none does."""
    known = values[~np.isnan(values)]
    unit = float(np.abs(known).sum()) / len(known) or 1.0
    y, compounds = values / unit, forms[0].compounds
    period = period if any(form.seasonal != "none" for form in forms) else 1
    held = tuple(fixed.get(name) for name in SMOOTHING)
    free = "initial_level" not in fixed, "initial_slope" not in fixed
    tasks, angles, kinds, lines = _plan(tuple(forms), held, free)

    patterns, trends = np.zeros((3, period)), np.zeros((3, 4, 2))
    for kind in set(kinds.tolist()):
        adjusted = y
        if kind:
            indices = seasonal_indices(y, period, kind == 2)
            pattern = indices[np.arange(len(y)) % period]
            patterns[kind], adjusted = (indices - 1, y / pattern) if kind == 2 else (indices, y - pattern)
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
    search(*settings, tasks, points, results)
    if len(failed := np.flatnonzero(results[:, BEST] == math.inf)):
        # A start that predicts below 0 has no likelihood. A flat one rarely does.
        again, outcomes = points[failed], results[failed]
        again[:, SEASONS:] = 0
        again[:, 1:3] = 0.01
        again[:, LEVEL:SEASONS] = np.where(free, (y[0], 0), again[:, LEVEL:SEASONS])
        search(*settings, tasks[failed], again, outcomes)
        points[failed], results[failed] = again, outcomes
    return Maxima(forms, results, points, len(known), unit)


@functools.lru_cache(maxsize=128)
def _plan(
    forms: tuple[Form, ...], held: tuple[float | None, ...], free: tuple[bool, bool]
) -> tuple[Floats, Floats, np.ndarray, np.ndarray]:
    """For each search: its task, its first weights, its kind of season and its row of `_lines`."""
    lowest = max(LEAST_WEIGHT, held[1] or 0)
    highest = 1 - max(LEAST_WEIGHT, held[2] or 0)
    if lowest > highest:
        lowest = highest = held[1] or highest
    tasks, angles, kinds, lines = [], [], [], []
    for form in forms:
        weights = [
            (math.nan if value is None else value) if name in form.names() else float(name == "phi")
            for name, value in zip(SMOOTHING, held, strict=True)
        ]
        trending, seasonal = form.trend != "none", form.seasonal != "none"
        flags = form.relative, form.proportional, free[0], free[1] and trending, seasonal
        for shares, whole in STARTS:
            tasks.append([*weights, *flags, lowest, highest])
            angles.append(np.arcsin(np.sqrt(shares)))
            kinds.append(seasonal + form.proportional)
            lines.append(2 * whole + trending)
    return np.array(tasks, float), np.array(angles), np.array(kinds), np.array(lines)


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
