"""The filter's limit, against SciPy's Riccati solver and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are

from core.errors import InputError
from core.numerics.polynomials import differencing
from core.statespace.blocks import arima_block
from core.statespace.steady import steady_state
from core.statespace.system import System


def system(transition, design, disturbance, noise):
    design, noise, transition, disturbance = (
        np.array([each], float) for each in (design, noise, transition, disturbance)
    )
    size = transition.shape[-1]
    start = np.zeros(size), np.eye(size), np.zeros(size, bool)
    return System(design, noise, transition, disturbance, np.zeros((1, size)), *start)


@pytest.mark.parametrize("units", [(1, 1), (1e9, 1e-3)])
@pytest.mark.parametrize(
    "transition", [[[1, 1, 0], [0, 1, 0], [0, 0, -0.8]], [[1, -1, 0], [1, 1, 1], [0, 0, 0.5]]]
)
def test_the_gain_is_scipys_in_any_units(transition, units):
    rng, units, transition = np.random.default_rng(0), np.array(units), np.array(transition)
    design, disturbance = rng.normal(size=(2, 3)), np.diag([0, 1e-12, 1])
    covariance = solve_discrete_are(transition.T, design.T, disturbance, np.eye(2))
    precision = np.linalg.inv(design @ covariance @ design.T + np.eye(2))
    limit = steady_state(system(transition, design * units[:, None], disturbance, units**2))
    assert limit.converged
    assert_allclose(limit.gain * units, transition @ covariance @ design.T @ precision, rtol=1e-6)


@pytest.mark.parametrize("ratio", [1, 1e-6, 1e-12])
def test_a_level_that_barely_moves_has_its_closed_form(ratio):
    limit = steady_state(system([[1]], [[1]], [[ratio]], [1]))
    assert_allclose(limit.covariance, (ratio + np.sqrt(ratio**2 + 4 * ratio)) / 2, rtol=1e-8)


def test_a_limit_that_is_out_of_reach_is_flagged():
    assert not steady_state(system([[1]], [[1]], [[1e-16]], [1])).converged


def test_a_long_season_with_a_root_near_the_circle_gives_back_its_shocks():
    ma = np.convolve([1, -0.5], np.r_[1, np.zeros(51), -0.9999])
    unit_roots = differencing(1, 1, 52)
    limit = steady_state(arima_block(np.ones(1), ma, unit_roots, 2.0))
    assert limit.converged
    assert_allclose(limit.innovation_covariance, 2, rtol=1e-10)
    assert_allclose(np.convolve(unit_roots, limit.moving_average(60))[:54], ma, atol=1e-10)


def test_unbounded_and_oversized_systems_are_refused():
    hidden = system(np.diag([0.5, 1.01]), [[1, 0]], np.eye(2), [1])
    unseen_difference = system([[-1, 1], [1, -1]], np.ones((2, 2)), [[2, -1], [-1, 1]], [1e-6, 1])
    for unbounded in hidden, unseen_difference:
        with pytest.raises(InputError, match="without limit"):
            steady_state(unbounded)
    with pytest.raises(InputError, match="at most 1000"):
        steady_state(replace(hidden, initial_mean=np.zeros(1001)))
