"""Autocovariances of moving averages, and the way back from them."""

import numpy as np

from core.arrays import Floats


def covariances_of(polynomial: Floats) -> Floats:
    """From lag 0."""
    return np.correlate(polynomial, polynomial, "full")[len(polynomial) - 1 :]


def two_sided(covariances: Floats) -> Floats:
    return np.concatenate([covariances[:0:-1], covariances])


def spectrum(covariances: Floats, points: int) -> Floats:
    """At `points` + 1 even frequencies from 0 to pi, without the factor 1 / 2 pi."""
    return np.asarray(2 * np.fft.rfft(covariances, 2 * points).real - covariances[0])


def moving_average_for(covariances: Floats) -> Floats:
    """The invertible polynomial with these autocovariances, by Wilson's iteration."""
    size = len(covariances)
    polynomial = np.zeros(size)
    if covariances[0] <= 0:
        return polynomial
    polynomial[0] = np.sqrt(covariances[0])
    lags, places = np.ogrid[:size, :size]
    for _ in range(60):
        current = covariances_of(polynomial)
        if np.abs(current - covariances).max() < 1e-13 * covariances[0]:
            break
        padded = np.concatenate([polynomial, np.zeros(size)])
        jacobian = padded[places + lags] + padded[places - lags]
        polynomial = np.asarray(np.linalg.solve(jacobian, current + covariances), np.float64)
    return polynomial
