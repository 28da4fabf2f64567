"""Small systems that larger ones are made of."""

import numpy as np

from core.arrays import Floats
from core.statespace.system import System, stationary_covariance


def arma_block(ar: Floats, ma: Floats, variance: float) -> System:
    """ar(L) y = ma(L) e from its stationary distribution, with y as the first state."""
    size = max(len(ar) - 1, len(ma))
    transition = np.eye(size, k=1)
    transition[: len(ar) - 1, 0] = -ar[1:]
    loadings = np.zeros(size)
    loadings[: len(ma)] = ma
    disturbance = variance * np.outer(loadings, loadings)
    return System(
        np.eye(1, size)[None],
        np.zeros((1, 1)),
        transition[None],
        disturbance[None],
        np.zeros((1, size)),
        np.zeros(size),
        stationary_covariance(transition, disturbance),
        np.zeros(size, bool),
    )
