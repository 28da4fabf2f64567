"""The quick likelihood of a model that is only trend, season and noise, on a series with no gaps.

Differenced, such a series is a moving average whose autocovariances are linear in the variances.
So the Toeplitz recursion gives the diffuse likelihood, for eight sets of variances at a time.
"""

import functools

import numpy as np

from core.arrays import Floats
from core.numerics.jit import kernel
from core.numerics.lanes import LANES, splat, store
from core.numerics.least_squares import regress_last
from core.numerics.polynomials import apply_polynomial
from core.numerics.spectra import covariances_of
from core.numerics.toeplitz import regress, whiten, workspace
from core.structural.layout import Layout

# Beyond this the spectrum spans more orders of magnitude than double precision can.
MOST_TREND_ROOTS = 2


@kernel
def _objectives(covariances: Floats, columns: Floats) -> Floats:
    """Minus the log-likelihood per observation, without its constant, for each row."""
    count, lags = covariances.shape
    size, length = columns.shape
    none = lags - lags  # a literal 0 would compile the recursion again
    work = workspace(none, lags - 1, size)
    store(work.ar, 0, splat(1.0))
    values, no_gaps, no_record = np.empty(count), np.empty(0, np.int64), np.empty((0, 0))
    for first in range(0, count, LANES):
        for index in range(LANES):
            row = min(first + index, count - 1)
            for lag in range(lags):
                work.ma_covariances[lag * LANES + index] = covariances[row, lag]
        whiten(work, none, lags - 1, columns, no_gaps, no_record)
        regress(work, size, none)
        for index in range(min(LANES, count - first)):
            squares = work.products[(size * size - 1) * LANES + index]
            values[first + index] = (work.log_determinant[index] + squares) / (2 * length)
    return values


@functools.lru_cache(maxsize=256)
def covariance_basis(layout: Layout) -> Floats | None:
    """The differenced series' autocovariances for each variance at 1, if the model is that
    simple.
    """
    polynomial = layout.differencing
    trends = [block.size for block in layout.blocks if block.group == "trend"]
    plain = not any(
        block.shapes or block.regressor or block.group == "cycle" for block in layout.blocks
    )
    whole = (polynomial == polynomial.round()).all() and np.abs(polynomial).max() <= 2
    if not (plain and whole and sum(trends) <= MOST_TREND_ROOTS):
        return None
    rows = []
    for variance in layout.variances:
        values = {other.name: float(other is variance) for other in layout.variances}
        system = layout.system(values, {})
        row = system.noise_variances[0, 0] * covariances_of(polynomial)
        responses = [system.design[0, 0]]
        for _ in polynomial[1:]:
            responses.append(responses[-1] @ system.transition[0])
        for state in np.flatnonzero(np.diagonal(system.disturbance_covariance[0])):
            average = np.convolve(polynomial, np.array(responses)[:, state])[: len(polynomial)]
            row = row + covariances_of(average)
        rows.append(row)
    return np.array(rows)


class ReducedLikelihood:
    def __init__(self, layout: Layout, basis: Floats, rows: Floats) -> None:
        """`rows` holds each regressor and then the data."""
        self.basis = basis
        self.columns = apply_polynomial(layout.differencing, np.ascontiguousarray(rows))
        if len(rows) > 1:  # so that their sums of products lose no precision
            coefficients, _, root = regress_last(self.columns.T)
            self.columns[-1] -= coefficients @ self.columns[:-1]
            self.columns[:-1] = root.T @ self.columns[:-1]
        self.n_effective = self.columns.shape[1]

    def objectives(self, variances: Floats) -> Floats:
        return _objectives(variances @ self.basis, self.columns)
