"""A series with its regressors and differencing, ready for any ARMA part to be fitted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from core.arima.sample import Sample, make_sample, observed_stretch, undetermined
from core.arima.starts import starting_points
from core.arima.structure import Structure
from core.arrays import Floats
from core.model.regression import screen
from core.numerics.least_squares import regress_last
from core.numerics.optimiser import Minimum
from core.numerics.polynomials import invertible
from core.statespace.filter import LOG_2PI

# Errors this small against the data are rounding.
EXACT = 1e-13


@dataclass(frozen=True, eq=False, slots=True)
class Problem:
    sample: Sample
    # The regressors that stay, and those that add nothing.
    names: list[str]
    dropped: list[str]
    n_effective: int
    # If the regression alone leaves no error: its coefficients.
    exact: Floats | None

    def log_likelihood(self, objective: float) -> float:
        return -self.n_effective * (objective + LOG_2PI / 2)

    def maximise(self, structure: Structure, variance: float, *, thorough: bool) -> Minimum:
        minimum = self.sample.search(starting_points(structure, thorough), structure, variance)
        for _ in range(2):
            point = _flipped(minimum.point, structure)
            # A root far inside the circle leaves the likelihood too flat to search well.
            if minimum.converged and np.abs(point - minimum.point).max(initial=0) < 1:
                break
            minimum = self.sample.search(point[None], structure, variance)
        else:
            point = _flipped(minimum.point, structure)
        return Minimum(point, minimum.value, minimum.converged)


def _flipped(point: Floats, structure: Structure) -> Floats:
    """The search runs over all moving averages, as each has an invertible one just as likely.

    That makes a unit root, which is common, an ordinary maximum and not an edge.
    """
    point = point.copy()
    for part in structure.flippable:
        if sum(map(abs, point[part].tolist())) > 1:
            point[part] = invertible(np.append(1.0, point[part]))[1:]
    return point


def pose(values: Floats, regressors: Mapping[str, Floats], structure: Structure) -> Problem:
    """For any ARMA part about as wide as that of `structure`."""
    stretch = observed_stretch(values)
    names = list(regressors)
    rows = np.array([*regressors.values(), values])[:, stretch]
    sample = make_sample(rows, structure.differencing, structure.width)
    white = sample.white()
    unknowns = white.shape[1] - len(rows)
    n_effective = len(white) - unknowns
    dropped: list[str] = []
    coefficients = np.empty(0)
    if white.shape[1] == 1:
        squares = float(white[:, 0] @ white[:, 0])
    else:
        kept = screen(white[:, :-1], list(rows[:-1]))
        if kept[:unknowns] != list(range(unknowns)):
            raise undetermined(structure.label)
        if len(kept) < white.shape[1] - 1:
            staying = [index - unknowns for index in kept[unknowns:]]
            dropped = [name for index, name in enumerate(names) if index not in staying]
            names = [names[index] for index in staying]
            sample = make_sample(rows[[*staying, -1]], structure.differencing, structure.width)
        coefficients, squares, _ = regress_last(white[:, [*kept, -1]])
    exact = math.sqrt(squares / max(n_effective, 1)) <= EXACT * np.fmax.reduce(np.abs(values))
    return Problem(sample, names, dropped, n_effective, coefficients[unknowns:] if exact else None)
