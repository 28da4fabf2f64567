"""The exact ARFIMA likelihood, in O(n log n).

Hosking's prediction weights for fractional noise u factor into a convolution. The data, put
through ar / ma from a past of zeros, are u + H s, where s holds the max(p, q) numbers through which
the time before the sample acts. That changes the covariance by a matrix of low rank.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from core.numerics.lag_filters import (
    ONE,
    convolve,
    expand,
    filtered,
    fractional_covariances,
    fractional_weights,
    memory,
    radius,
)

LARGEST_D, LARGEST_RADIUS = 0.4999, 0.999


class Process(NamedTuple):
    d: float
    ar: Floats
    ma: Floats

    def inside(self, margin: float = 0) -> bool:
        largest = max(radius(self.ar), radius(self.ma))
        return abs(self.d) < LARGEST_D - margin and largest < LARGEST_RADIUS - margin


def process_of(coefficients: Floats, p: int) -> Process:
    """From d, then the AR and the MA coefficients."""
    ar, ma = coefficients[1 : p + 1], coefficients[p + 1 :]
    return Process(float(coefficients[0]), np.append(1.0, -ar), np.append(1.0, ma))


def _whiten_noise(d: float, rows: Floats) -> tuple[Floats, float]:
    n = rows.shape[1]
    lags = np.arange(1, n)
    scales = np.cumprod(np.append(1.0, (lags - d) / lags))
    variances = np.cumprod(np.append(fractional_covariances(d, 1), 1 - (d / (lags - d)) ** 2))
    errors = convolve(fractional_weights(d, n), rows * scales)[:, :n] / scales
    return errors / np.sqrt(variances), float(np.log(variances).sum())


def whiten(process: Process, rows: Floats) -> tuple[Floats, float]:
    """A column for each row, with the identity as covariance; and the rows' log-determinant."""
    d, ar, ma = process
    n, size = rows.shape[1], max(len(ar), len(ma)) - 1
    if not size:
        white, determinant = _whiten_noise(d, rows)
        return white.T, determinant
    reach = memory(ar, ma)
    psi = expand(ma, ar, reach + size + 1)
    # s[i] is the sum of past[i, k] u[-k], and the sample starts at time 1.
    past = filtered(ar, ONE, psi[np.arange(reach)[:, None] + np.arange(1, size + 1)]).T
    noise = fractional_covariances(d, n + reach)[np.abs(np.arange(1 - reach, n + reach))]
    with_noise = convolve(noise, past[:, ::-1])[:, reach - 1 :][:, : reach + n]
    own = past @ with_noise[:, reach - 1 :: -1].T
    stacked = [filtered(ONE, ma, np.eye(size, n)), with_noise[:, reach:], filtered(ar, ma, rows)]
    white, determinant = _whiten_noise(d, np.vstack(stacked))
    basis, triangle = np.linalg.qr(white[: 2 * size].T)
    middle = np.block([[own, np.eye(size)], [np.eye(size), np.zeros((size, size))]])
    added, vectors = np.linalg.eigh(triangle @ middle @ triangle.T)
    sizes, basis, columns = (1 + added).clip(1e-14), basis @ vectors, white[2 * size :].T
    columns = columns + basis * (sizes**-0.5 - 1) @ (basis.T @ columns)
    return columns, determinant + float(np.log(sizes).sum())
