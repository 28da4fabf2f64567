"""The score, weights, simulation and steady state, against independent calculations."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.statespace.filter import kalman_filter
from core.statespace.likelihood import Likelihood
from core.statespace.score import Instance
from core.statespace.simulation import sample_future, sample_past
from core.statespace.weights import observation_weights
from tests.support.dense import Dense, random_case

ARRAYS = (
    "design",
    "noise_variances",
    "transition",
    "disturbance_covariance",
    "drive",
    "initial_mean",
    "initial_covariance",
)


@pytest.mark.parametrize("seed", range(30))
def test_the_score_equals_finite_differences_of_the_dense_likelihood(seed):
    system, data = random_case(seed)
    rng = np.random.default_rng(seed)
    directions = {name: rng.normal(size=getattr(system, name).shape) for name in ARRAYS}
    directions["noise_variances"] *= system.noise_variances
    for name in ARRAYS[3::3]:
        twisted = directions[name] @ getattr(system, name)
        directions[name] = twisted + np.swapaxes(twisted, -1, -2)
    shift = rng.normal(size=data.shape)

    def build(point):
        moved = {
            name: getattr(system, name) + x * directions[name]
            for name, x in zip(ARRAYS, point, strict=False)
        }
        return Instance(replace(system, **moved), point[-1] * shift)

    def dense(point):
        moved, intercepts = build(point)
        return Dense(moved, len(data)).given(data - intercepts).log_likelihood

    expected = [(dense(1e-6 * axis) - dense(-1e-6 * axis)) / 2e-6 for axis in np.eye(8)]
    assert_allclose(Likelihood(build, data).score(np.zeros(8))[1], expected, rtol=2e-4, atol=2e-4)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("step", [0, 6, 13, 16])
def test_weights_equal_the_dense_ones(seed, step):
    system, data = random_case(seed)
    data = np.vstack([data, np.full((3, data.shape[1]), np.nan)])
    readout = np.random.default_rng(seed).normal(size=(1, 1, system.n_states))
    dense = Dense(system, len(data))
    weights = observation_weights(kalman_filter(system, data, readout=readout), step)
    expected = readout[0, 0] @ dense.given(data).weights[dense.states(step)]
    assert_allclose(weights[~np.isnan(data)], expected, rtol=1e-6, atol=1e-7)
    assert not weights[np.isnan(data)].any()


def assert_drawn_from(draws, mean, covariance):
    sizes = np.sqrt(np.diag(covariance)) + 1e-6
    assert_allclose((draws.mean(axis=1) - mean) / sizes, 0, atol=0.04)
    assert_allclose((np.cov(draws) - covariance) / np.outer(sizes, sizes), 0, atol=0.05)


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 10])
def test_draws_have_the_dense_joint_distribution(seed):
    system, data = random_case(seed)
    (n, p), m, rng = data.shape, system.n_states, np.random.default_rng(0)
    truth = Dense(system, n + 3).given(data)

    past = sample_past(
        replace(system, design=system.design[:n]), data, np.eye(1, m)[None], 15_000, rng
    )
    first_states = np.arange(n) * m
    assert_drawn_from(
        past[:, 0], truth.mean[first_states], truth.covariance[np.ix_(first_states, first_states)]
    )
    future = sample_future(kalman_filter(system, data), 3, 15_000, rng).reshape(3 * p, -1)
    assert_drawn_from(future, truth.mean[-3 * p :], truth.covariance[-3 * p :, -3 * p :])
