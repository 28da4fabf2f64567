"""Ratios and fractional powers of lag polynomials, and the autocovariances that they give."""

import math

import numpy as np

from core.arrays import Floats
from core.numerics.polynomials import solve_recursion

ONE = np.ones(1)
LONGEST_MEMORY = 400_000


def convolve(weights: Floats, rows: Floats) -> Floats:
    """The whole convolution, along the last axis."""
    length = len(weights) + rows.shape[-1] - 1
    size = 1 << length.bit_length()
    return np.fft.irfft(np.fft.rfft(weights, size) * np.fft.rfft(rows, size), size)[..., :length]


def filtered(top: Floats, bottom: Floats, rows: Floats) -> Floats:
    """top(L) / bottom(L) along the last axis, from a past of zeros. bottom[0] is 1."""
    length, result = rows.shape[-1], np.zeros(rows.shape)
    for lag in np.flatnonzero(top[:length]):
        result[..., lag:] += top[lag] * rows[..., : length - lag]
    solve_recursion(np.array(bottom, float), np.atleast_2d(result), np.empty((0, 0)))
    return result


def expand(top: Floats, bottom: Floats, count: int) -> Floats:
    """The first terms of the power series of top / bottom."""
    return filtered(top, bottom, np.eye(1, count)[0])


def radius(polynomial: Floats) -> float:
    """The largest reciprocal root: below 1 if dividing by the polynomial is stable."""
    return float(np.abs(np.roots(polynomial)).max(initial=0))


def memory(ar: Floats, ma: Floats) -> int:
    """The lags after which the weights of a stable ma / ar are rounding."""
    decay = max(-math.log(max(radius(ar), 1e-3)), 1e-12)
    return min(int(40 / decay), LONGEST_MEMORY) + len(ar) + len(ma)


def power_at(polynomial: Floats, frequencies: Floats) -> Floats:
    """The squared gain, at frequencies in cycles a step."""
    return np.asarray(np.abs(np.polyval(polynomial[::-1], np.exp(2j * np.pi * frequencies))) ** 2)


def fractional_weights(d: float, count: int) -> Floats:
    """Of (1 - L)^d."""
    lags = np.arange(1, count)
    return np.cumprod(np.append(1.0, (lags - 1 - d) / lags))


def fractional_covariances(d: float, count: int) -> Floats:
    """Of (1 - L)^-d e, with unit variance and d below a half."""
    lags = np.arange(1, count)
    variance = math.gamma(1 - 2 * d) / math.gamma(1 - d) ** 2
    return np.cumprod(np.append(variance, (lags - 1 + d) / (lags - d)))


def arma_covariances(ar: Floats, ma: Floats, count: int, d: float = 0) -> Floats:
    """Of a stationary ar(L) (1 - L)^d y = ma(L) e, with unit variance."""
    if d:
        reach = memory(ar, ma)
        short = arma_covariances(ar, ma, reach + 1)
        long = fractional_covariances(d, count + reach)[np.abs(np.arange(-reach, count + reach))]
        return convolve(np.append(short[:0:-1], short), long)[2 * reach :][:count]
    size = len(ar)
    driven = np.zeros(max(count, size, len(ma)))
    driven[: len(ma)] = np.correlate(ma, expand(ma, ar, len(ma)), "full")[len(ma) - 1 :]
    equations, lags = np.zeros((size, size)), np.arange(size)
    np.add.at(equations, (lags[:, None], np.abs(lags[:, None] - lags)), ar[None, :] + 0 * equations)
    driven[:size] = np.convolve(ar, np.linalg.solve(equations, driven[:size]))[:size]
    return filtered(ONE, ar, driven)[:count]
