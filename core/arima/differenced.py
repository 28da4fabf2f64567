"""The fast route: difference the series, and run the Toeplitz recursion.

A gap is filled with any value and given an indicator, whose coefficient has a flat prior.
Integrating it out leaves exactly the likelihood of what was observed (Gomez, Maravall and Pena).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from core.arima import kernels
from core.arima.structure import Differencing, Structure
from core.arrays import Bools, Floats
from core.numerics.least_squares import recursive_residuals, regress_last
from core.numerics.optimiser import CONVERGED, Minimum, tolerance_for
from core.numerics.polynomials import solve_recursion
from core.statespace.filter import Moments

_NO_GAPS = np.empty(0, np.int64)
# Adding this to a number within [-1, 1], and taking it away, rounds to 2^-34.
_ROUNDER = 1.5 * 2.0**18


class _Scaled(NamedTuple):
    """Columns whose sums of products lose no precision, and the way back to the real ones."""

    columns: Floats
    scale: float
    coefficients: Floats
    basis: Floats


class DifferencedSample:
    def __init__(self, rows: Floats, differencing: Differencing, missing: Bools | None) -> None:
        self.differencing = differencing
        self.gaps = self.onsets = _NO_GAPS
        if missing is not None:
            self.gaps = np.flatnonzero(missing)[::-1]
            self.onsets = np.maximum(self.gaps - differencing.lost, 0)
            known = np.flatnonzero(~missing)
            indicators = np.arange(len(missing)) == self.gaps[:, None]
            filled = [np.interp(np.arange(len(missing)), known, row[known]) for row in rows]
            rows = np.vstack([indicators, *filled])
        self.rows = rows
        self.columns = np.ascontiguousarray(differencing.apply(rows))

    def white(self) -> Floats:
        return self.columns.T

    @cached_property
    def _scaled(self) -> _Scaled:
        gaps, columns = len(self.gaps), self.columns.copy()
        coefficients = basis = np.empty(0)
        if len(columns) > 1:
            coefficients, _, root = regress_last(self.columns.T)
            columns[-1] -= coefficients @ self.columns[:-1]
            columns[gaps:-1] = root[:, gaps:].T @ self.columns[:-1]
            coefficients, basis = coefficients[gaps:], root[gaps:, gaps:]
        scale = float(np.abs(columns[-1]).max()) or 1.0
        # Rounded, so that a change of units gives the search the very same numbers.
        columns[-1] = (columns[-1] / scale + _ROUNDER) - _ROUNDER
        return _Scaled(columns, scale, coefficients, basis)

    def profile(self, points: Floats, structure: Structure, variance: float) -> Floats:
        columns, scale, coefficients, basis = self._scaled
        outputs = kernels.profile(
            points, structure.terms, structure.held, columns, self.onsets, variance / scale**2
        )
        outputs[:, 0] += math.log(scale)
        outputs[:, -1] *= scale**2
        if len(coefficients):
            own = outputs[:, -1 - len(coefficients) : -1]
            own[:] = coefficients + scale * own @ basis.T
        return outputs

    def search(self, starts: Floats, structure: Structure, variance: float) -> Minimum:
        columns, scale, _, _ = self._scaled
        point, value, status = kernels.search(
            starts,
            structure.terms,
            structure.held,
            columns,
            self.onsets,
            variance / scale**2,
            tolerance_for(columns.shape[1]),
        )
        return Minimum(point, value + math.log(scale), status == CONVERGED)

    def run(self, coefficients: Floats, structure: Structure) -> "DifferencedPass":
        # The kernel's guard against subnormal numbers assumes data of about unit size.
        sizes = np.abs(self.columns).max(axis=1, keepdims=True, initial=0)
        columns = self.columns / np.where(sizes > 0, sizes, 1)
        record, ar, state = kernels.run_filter(coefficients, structure.terms, columns, self.onsets)
        state[2:] *= sizes
        return DifferencedPass(self, record[:, :-1] * sizes.T, record[:, -1], ar, state)


@dataclass(frozen=True, eq=False)
class DifferencedPass:
    sample: DifferencedSample
    innovations: Floats
    variances: Floats
    ar: Floats
    # The rows G and H, then each column's predictions b.
    state: Floats

    @property
    def whitened(self) -> Floats:
        return self.innovations / np.sqrt(self.variances)[:, None]

    def one_step_errors(self) -> Moments:
        result = np.full((2, self.sample.rows.shape[1]), np.nan)
        result[:, self.sample.differencing.lost :] = recursive_residuals(
            self.innovations, self.variances
        )
        result[:, self.sample.gaps] = np.nan
        return Moments(*result)

    def forecast(self, horizon: int) -> Moments:
        """Undo the AR filter and the differencing on each column's predictions, and on G and H."""
        sample, reach = self.sample, min(horizon + 1, self.state.shape[1])
        paths = np.zeros((len(self.state), horizon + 1))
        paths[:, :reach] = self.state[:, :reach]
        for polynomial, past in (
            (self.ar, sample.columns),
            (sample.differencing.polynomial, sample.rows),
        ):
            if len(polynomial) > 1:
                known = min(len(polynomial) - 1, past.shape[1])
                extended = np.zeros((len(paths), known + horizon + 1))
                extended[2:, :known] = past[:, past.shape[1] - known :]
                extended[:, known:] = paths
                solve_recursion(polynomial, extended, known)
                paths = extended[:, known:]
        means = paths[-1, :horizon]
        variances = kernels.error_variances(np.ascontiguousarray(paths[:2]))
        if len(sample.gaps):
            coefficients, _, root = regress_last(self.whitened)
            responses = paths[2:-1, :horizon].T
            means = means - responses @ coefficients
            variances += np.square(responses @ root).sum(axis=1)
        return Moments(means, variances)
