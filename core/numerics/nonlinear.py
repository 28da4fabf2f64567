"""Nonlinear least squares over a region, for problems too rare to deserve a kernel."""

from collections.abc import Callable, Iterable

import numpy as np
import scipy

from core.arrays import Floats
from core.numerics.optimiser import Minimum


def least_squares(
    residuals: Callable[[Floats], Floats | None], starts: Iterable[Floats]
) -> Minimum:
    """The least sum of squares. `residuals` gives None outside the region; the value is infinite
    if every start is there.
    """
    best = Minimum(np.empty(0), np.inf, False)
    for start in starts:
        if (first := residuals(start)) is not None:
            found = _descend(residuals, start, first)
            best = found if found.value < best.value * (1 - 1e-9) else best
    return best


def _descend(residuals: Callable[[Floats], Floats | None], start: Floats, first: Floats) -> Minimum:
    size = float(np.linalg.norm(first))
    if not len(start) or not size:
        return Minimum(start, size**2, True)

    def walled(point: Floats) -> Floats:
        inside = residuals(point)
        return (10 * first if inside is None else inside) / size

    found = scipy.optimize.least_squares(walled, start, ftol=1e-12, gtol=1e-10, max_nfev=150)
    return Minimum(found.x, 2 * found.cost * size**2, bool(found.success))


def leftover(columns: Floats) -> tuple[Floats, Floats]:
    """What the other columns leave of the last, and their coefficients. They may be dependent."""
    design, target = columns[:, :-1], columns[:, -1]
    sizes = np.linalg.norm(design, axis=0) + 1e-150
    coefficients = np.linalg.lstsq(design / sizes, target)[0] / sizes
    return target - design @ coefficients, coefficients


def jacobian(function: Callable[[Floats], Floats], point: Floats, step: float = 1e-6) -> Floats:
    """By central differences, with a column for each coordinate."""
    moves = step * np.eye(len(point))
    slopes = [(function(point + move) - function(point - move)) / (2 * step) for move in moves]
    return np.transpose(slopes) if slopes else np.empty((len(function(point)), 0))


def inverse_squares(design: Floats) -> Floats | None:
    """(X'X)^-1, unless the columns are dependent."""
    sizes = np.linalg.norm(design, axis=0) + 1e-150
    _, values, vectors = np.linalg.svd(design / sizes, full_matrices=False)
    if len(values) < len(sizes) or not values.min(initial=1) > 1e-8:
        return None
    root = vectors / values[:, None] / sizes
    return np.asarray(root.T @ root)
