"""Small systems that larger ones are made of."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Bools, Floats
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


def arima_block(ar: Floats, ma: Floats, differencing: Floats, variance: float = 1.0) -> System:
    """The ARMA part's states, then the past values that differencing needs, which are diffuse."""
    arma = arma_block(ar, ma, variance)
    width, lost = arma.n_states, len(differencing) - 1
    size = width + lost
    design = np.concatenate([arma.design[0, 0], -differencing[1:]])
    transition, disturbance, initial = np.zeros((3, size, size))
    transition[:width, :width] = arma.transition[0]
    disturbance[:width, :width] = arma.disturbance_covariance[0]
    initial[:width, :width] = arma.initial_covariance
    if lost:
        transition[width] = design
        transition[width + 1 :, width:-1] = np.eye(lost - 1)
    return System(
        design[None, None],
        np.zeros((1, 1)),
        transition[None],
        disturbance[None],
        np.zeros((1, size)),
        np.zeros(size),
        initial,
        np.arange(size) >= width,
    )


def plain_block(design: Floats, transition: Floats, variances: Floats, diffuse: Bools) -> System:
    """One series with no noise and independent disturbances. What is not diffuse is stationary."""
    size = len(design)
    disturbance, initial = np.diag(variances), np.zeros((size, size))
    if not diffuse.all():
        own = np.ix_(~diffuse, ~diffuse)
        initial[own] = stationary_covariance(transition[own], disturbance[own])
    zeros = np.zeros((1, size))
    return System(
        design[None, None],
        zeros[:, :1],
        transition[None],
        disturbance[None],
        zeros,
        zeros[0],
        initial,
        diffuse,
    )


def side_by_side(blocks: Sequence[System], noise_variances: Floats) -> System:
    """The sum of independent systems, of which only the designs and drives may vary with time."""
    size = sum(block.n_states for block in blocks)
    steps = max(len(block.design) for block in blocks)
    driven = max(len(block.drive) for block in blocks)
    design = np.empty((steps, noise_variances.shape[1], size))
    transition, disturbance, initial = np.zeros((3, size, size))
    start = 0
    for block in blocks:
        own = slice(start, start + block.n_states)
        design[..., own] = block.design
        transition[own, own] = block.transition[0]
        disturbance[own, own] = block.disturbance_covariance[0]
        initial[own, own] = block.initial_covariance
        start = own.stop
    return System(
        design,
        noise_variances,
        transition[None],
        disturbance[None],
        np.hstack([np.broadcast_to(b.drive, (driven, b.n_states)) for b in blocks]),
        np.concatenate([block.initial_mean for block in blocks]),
        initial,
        np.concatenate([block.diffuse for block in blocks]),
    )
