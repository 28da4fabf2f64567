"""Fractional noise, drawn through a dense Cholesky factor of its closed-form covariances."""

import numpy as np
from scipy.linalg import cholesky, toeplitz
from scipy.special import gamma, poch


def fractional_matrix(d, n):
    lags = np.arange(n)
    return toeplitz(gamma(1 - 2 * d) / (gamma(d) * gamma(1 - d)) / poch(lags + d, 1 - 2 * d))


def fractional_noise(d, n, seed=0, count=None):
    shocks = np.random.default_rng(seed).normal(size=(count, n) if count else n)
    return shocks @ cholesky(fractional_matrix(d, n))
