"""Sample autocorrelations, with gaps allowed."""

import numpy as np

from core.arrays import Floats


def autocovariances(values: Floats, lags: int) -> Floats:
    """From lag 0, about the mean, over the number of observations. A gap adds to no sum."""
    known = ~np.isnan(values)
    centred = np.where(known, values - values[known].mean(), 0)
    n = len(centred)
    if lags < 30:
        sums = np.array([centred[lag:] @ centred[: max(n - lag, 0)] for lag in range(lags + 1)])
    else:
        size = 1 << (n + lags).bit_length()
        sums = np.fft.irfft(np.abs(np.fft.rfft(centred, size)) ** 2, size)[: lags + 1]
    return np.asarray(sums / np.count_nonzero(known))


def partial_autocorrelations(correlations: Floats) -> Floats:
    """From lag 1, given the autocorrelations from lag 0 (Durbin-Levinson)."""
    partials = np.zeros(len(correlations) - 1)
    weights, variance = np.empty(0), 1.0
    for lag in range(1, len(correlations)):
        if variance < 1e-12:
            break
        partial = (correlations[lag] - weights @ correlations[lag - 1 : 0 : -1]) / variance
        weights = np.append(weights - partial * weights[::-1], partial)
        variance *= 1 - partial**2
        partials[lag - 1] = partial
    return partials


def long_run_variance(values: Floats, lags: int) -> float:
    """Newey and West's estimate, with Bartlett weights."""
    covariances = autocovariances(values, lags)
    weights = 1 - np.arange(lags + 1) / (lags + 1)
    return float(2 * weights @ covariances - covariances[0])


def kpss_statistic(residuals: Floats, lags: int) -> float:
    """Large when a series, less its mean or trend, wanders too much to be stationary."""
    sums = np.cumsum(residuals - residuals.mean())
    variance = long_run_variance(residuals, lags)
    return float(sums @ sums / (len(sums) ** 2 * variance)) if variance > 0 else 0.0
