"""The filter's limit in a time-invariant model, and the weights that follow from it."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Floats
from core.errors import InputError
from core.lazy import lazy
from core.statespace.filter import kalman_filter
from core.statespace.system import System

MAX_STATES = 1000
# The recursion is followed for up to 2 to this power of steps.
DOUBLINGS = 24


@dataclass(frozen=True, eq=False)
class SteadyState:
    """The innovations form: y = Z a + v and a <- T a + K v."""

    design: Floats
    transition: Floats
    covariance: Floats  # P, of the predicted state
    innovation_covariance: Floats  # F
    gain: Floats  # K, (m, p)
    # False if the last doubling still moved the covariance by a millionth.
    converged: bool

    @lazy
    def closed_loop(self) -> Floats:
        return self.transition - self.gain @ self.design

    def moving_average(self, lags: int) -> Floats:
        """psi from lag 0, for one series: y = sum of psi[j] v[t-j]."""
        return np.append(1.0, _powers(self.transition, self.gain[:, 0], lags) @ self.design[0])

    def autoregression(self, lags: int) -> Floats:
        """pi from lag 1, for one series: the prediction of y is the sum of pi[j] y[t-j]."""
        return np.asarray(_powers(self.closed_loop, self.gain[:, 0], lags) @ self.design[0])

    @lazy
    def _future_information(self) -> Floats:
        """N = z'z / F + L' N L, by doubling."""
        z, power = self.design[0], self.closed_loop
        information = np.outer(z, z / self.innovation_covariance[0, 0])
        for _ in range(DOUBLINGS):
            if np.abs(power).max() < 1e-12:
                break
            information = information + power.T @ information @ power
            power = power @ power
        return information

    def two_sided(self, readout: Floats, lags: int) -> Floats:
        """The Wiener-Kolmogorov weights of a readout on y[t-lags] to y[t+lags], for one series."""
        gain, loop, information = self.gain[:, 0], self.closed_loop, self._future_information
        pull = self.design[0] / self.innovation_covariance[0, 0]
        reach = self.covariance @ readout
        past = _powers(loop, gain, lags) @ (readout - information @ reach)
        future = _powers(loop.T, pull - loop.T @ (information @ gain), lags + 1) @ reach
        return np.concatenate([past[::-1], future])


def _powers(matrix: Floats, vector: Floats, count: int) -> Floats:
    rows = np.empty((count, len(vector)))
    for row in rows:
        row[:] = vector
        vector = matrix @ vector
    return rows


def steady_state(system: System) -> SteadyState:
    """The Riccati recursion's limit, from a start that doubts all that a shock can reach."""
    size, transition = system.n_states, system.transition[0]
    if size > MAX_STATES:
        raise InputError(
            "model_too_large", f"A steady state takes at most {MAX_STATES} states, not {size}."
        )
    doubt, power = system.disturbance_covariance[0], transition
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(size.bit_length()):
            doubt, power = doubt + power @ doubt @ power.T, power @ power
        # The filter sheds that doubt first: doubling from it would lose the digits that count.
        start = _after(system, doubt, size + 100)
        covariance, converged = _doubled(system, start, np.diagonal(doubt))
    innovation, precision = _innovation(system, covariance)
    # Rounding that has grown this far shows as a negative variance.
    if np.diagonal(innovation).min() < -1e-9 * np.abs(innovation).max():
        raise _unbounded()
    gain = transition @ (covariance @ system.design[0].T @ precision)
    return SteadyState(system.design[0], transition, covariance, innovation, gain, converged)


def _after(system: System, covariance: Floats, steps: int) -> Floats:
    size = system.n_states
    known = replace(
        system, diffuse=np.zeros(size, bool), drive=np.zeros((1, size)), initial_mean=np.zeros(size)
    )
    # An explosive transition magnifies any asymmetry, so that is taken out every few steps.
    for done in range(0, steps, 8):
        blank = np.zeros((min(steps - done, 8), system.n_series))
        later = kalman_filter(replace(known, initial_covariance=covariance), blank).next_covariance
        covariance = _bounded(later + later.T) / 2
    return covariance


def _unbounded() -> InputError:
    return InputError(
        "unsupported", "The model's variances grow without limit, so it has no steady state."
    )


def _bounded(covariance: Floats) -> Floats:
    if not np.isfinite(covariance).all():
        raise _unbounded()
    return covariance


def _innovation(system: System, covariance: Floats) -> tuple[Floats, Floats]:
    """F and its pseudo-inverse, whose rank does not depend on the series' units."""
    design = system.design[0]
    innovation = design @ covariance @ design.T + np.diag(system.noise_variances[0])
    variances = np.diagonal(innovation)
    sizes = np.sqrt(np.where(variances > 0, variances, 1))
    units = np.outer(sizes, sizes)
    return innovation, np.linalg.pinv(innovation / units, 1e-13) / units


def _doubled(system: System, start: Floats, doubt: Floats) -> tuple[Floats, bool]:
    """The covariance that follows `start` in the end, and whether it settled.

    Its excess X over the start moves by X <- H + A X (I + G X)^-1 A', even with no noise. Two such
    steps make one of the same form, so each round goes twice as far as the last.
    """
    design, transition = system.design[0], system.transition[0]
    precision = _innovation(system, start)[1]
    a = transition - transition @ (start @ design.T @ precision) @ design
    g = design.T @ precision @ design
    h = _after(system, start, 1) - start

    sizes = np.sqrt(np.abs(np.diagonal(start)) + 1e-6 * doubt)
    sizes[sizes == 0] = sizes.max() or 1
    units = np.outer(sizes, sizes)
    a, g, h = a * sizes / sizes[:, None], g * units, h / units
    change = h
    for _ in range(DOUBLINGS):
        if np.abs(change).max() <= 1e-14:
            break
        try:
            damping = np.linalg.inv(np.eye(len(a)) + h @ g)
        except np.linalg.LinAlgError:
            raise _unbounded() from None
        change, onward = _bounded(a @ damping @ h @ a.T), damping @ a
        a, g, h = a @ onward, g + a.T @ g @ onward, h + (change + change.T) / 2
    return start + h * units, bool(np.abs(change).max() <= 1e-6)
