"""The filter's limit in a time-invariant model, and the weights that follow from it."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Floats
from core.errors import InputError
from core.limits import MAX_OPERATIONS
from core.statespace.filter import kalman_filter
from core.statespace.system import System


@dataclass(frozen=True, eq=False)
class SteadyState:
    """The innovations form: y = Z a + v and a <- T a + K v."""

    design: Floats
    transition: Floats
    covariance: Floats  # P, of the predicted state
    innovation_covariance: Floats  # F
    gain: Floats  # K, (m, p)
    # False if the limit is approached too slowly, as with a unit root in the moving average.
    converged: bool

    @property
    def closed_loop(self) -> Floats:
        return self.transition - self.gain @ self.design

    def moving_average(self, lags: int) -> Floats:
        """psi from lag 0, for one series: y = sum of psi[j] v[t-j]."""
        return np.append(1.0, _powers(self.transition, self.gain[:, 0], lags) @ self.design[0])

    def autoregression(self, lags: int) -> Floats:
        """pi from lag 1, for one series: the prediction of y is the sum of pi[j] y[t-j]."""
        return np.asarray(_powers(self.closed_loop, self.gain[:, 0], lags) @ self.design[0])

    def two_sided(self, readout: Floats, lags: int) -> Floats:
        """The Wiener-Kolmogorov weights of a readout on y[t-lags] to y[t+lags], for one series."""
        z, gain, loop = self.design[0], self.gain[:, 0], self.closed_loop
        pull = z / self.innovation_covariance[0, 0]
        information, power = np.outer(z, pull), loop
        for _ in range(22):  # N = z'z / F + L' N L, by doubling
            information = information + power.T @ information @ power
            power = power @ power
        reach = self.covariance @ readout
        past = _powers(loop, gain, lags) @ (readout - information @ reach)
        future = _powers(loop.T, pull - loop.T @ information @ gain, lags + 1) @ reach
        return np.concatenate([past[::-1], future])


def _powers(matrix: Floats, vector: Floats, count: int) -> Floats:
    rows = np.empty((count, len(vector)))
    for row in rows:
        row[:] = vector
        vector = matrix @ vector
    return rows


def steady_state(system: System) -> SteadyState:
    """The Riccati recursion's limit, from a start that doubts all that a shock can reach."""
    design, transition = system.design[0], system.transition[0]
    size = system.n_states
    covariance, power = system.disturbance_covariance[0], transition
    for _ in range(size.bit_length()):
        covariance, power = covariance + power @ covariance @ power.T, power @ power
    known = replace(
        system, diffuse=np.zeros(size, bool), drive=np.zeros((1, size)), initial_mean=np.zeros(size)
    )
    steps, converged = 2000, False
    for _ in range(int(min(100, max(3, 2 * MAX_OPERATIONS / (steps * size**2))))):
        blank = np.zeros((steps, system.n_series))
        later = kalman_filter(replace(known, initial_covariance=covariance), blank).next_covariance
        if not np.isfinite(later).all():
            raise InputError(
                "unsupported",
                "The model's variances grow without limit, so it has no steady state.",
            )
        converged = bool(np.abs(later - covariance).max() <= 1e-9 * np.abs(later).max())
        covariance = later
        if converged:
            break
    innovation = design @ covariance @ design.T + np.diag(system.noise_variances[0])
    gain = transition @ covariance @ design.T @ np.linalg.pinv(innovation)
    return SteadyState(design, transition, covariance, innovation, gain, converged)
