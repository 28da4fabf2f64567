"""The exact likelihood of a vector ARMA process, and its gradient from one smoother pass."""

import math
from dataclasses import dataclass

import numpy as np

from core.analysis.vector_regression import lag_matrices
from core.arrays import Floats
from core.multivariate.dynamics import Dynamics, unit_factors
from core.statespace.filter import kalman_filter
from core.statespace.likelihood import Likelihood
from core.statespace.score import Instance
from core.statespace.smoother import smooth
from core.statespace.system import System, stationary_covariance


def _loadings(dynamics: Dynamics) -> Floats:
    """(states, k): where an error enters the state."""
    (p, k, _), q = dynamics.ar.shape, len(dynamics.ma)
    loadings = np.eye(max(p, q + 1) * k, k)
    loadings[k : k + q * k] = dynamics.ma.reshape(q * k, k)
    return loadings


def varma_system(dynamics: Dynamics) -> System:
    """The series are the first k states. The start is stationary, and NaN if there is none."""
    spread = _loadings(dynamics) @ dynamics.factor
    size, k = spread.shape
    transition = np.eye(size, k=k)
    transition[: len(dynamics.ar) * k, :k] = dynamics.ar.reshape(-1, k)
    disturbance = spread @ spread.T
    return System(
        np.eye(k, size)[None],
        np.zeros((1, k)),
        transition[None],
        disturbance[None],
        np.zeros((1, size)),
        np.zeros(size),
        stationary_covariance(transition, disturbance),
        np.zeros(size, bool),
    )


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Those in which a point's entries are nearly independent, each with information 1 a step.

    The coefficients of (past values, past errors) are basis Z factor', where Z is the point's
    first part. Its second part scales the errors' `factor`.
    """

    p: int
    basis: Floats  # ((p + q) k, (p + q) k)
    factor: Floats  # (k, k)

    @property
    def split(self) -> int:
        return len(self.basis) * len(self.factor)

    def dynamics(self, point: Floats) -> Dynamics:
        k, batch = len(self.factor), point.shape[:-1]
        scores = point[..., : self.split].reshape(*batch, len(self.basis), k)
        lags = lag_matrices(self.basis @ scores @ self.factor.T)
        factor = self.factor @ unit_factors(point[..., self.split :], k)
        ar, ma = lags[..., : self.p, :, :], lags[..., self.p :, :, :]
        return Dynamics(ar, ma, factor, np.empty((*batch, 0, k)))

    def point(self, dynamics: Dynamics) -> Floats:
        inverse = np.linalg.inv(self.factor)
        scores = np.linalg.solve(self.basis, stacked(dynamics.ar, dynamics.ma)) @ inverse.T
        relative = inverse @ dynamics.factor
        np.fill_diagonal(relative, np.log(np.diagonal(relative)) * 2**0.5)
        return np.append(scores, relative[np.tril_indices(len(inverse))])

    def instance(self, point: Floats) -> Instance | None:
        system = varma_system(self.dynamics(point))
        return Instance(system) if np.isfinite(system.initial_covariance).all() else None

    def gradient(self, point: Floats, by_lags: Floats, by_factor: Floats) -> Floats:
        """From the gradients in the stacked coefficients and in the errors' factor."""
        rows, columns = np.tril_indices(len(self.factor))
        slopes = np.where(rows == columns, np.exp(point[self.split :] / 2**0.5) / 2**0.5, 1)
        relative = (self.factor.T @ by_factor)[rows, columns] * slopes
        return np.append(self.basis.T @ by_lags @ self.factor, relative)


def stacked(ar: Floats, ma: Floats) -> Floats:
    """(..., (p + q) k, k): a row for each past value, then for each past error."""
    lags = np.concatenate([ar, ma], axis=-3).swapaxes(-1, -2)
    return lags.reshape(*lags.shape[:-3], lags.shape[-3] * lags.shape[-1], lags.shape[-1])


@dataclass(frozen=True, kw_only=True)
class VarmaLikelihood(Likelihood):
    """The general score moves one parameter at a time. Here the chain rule runs backwards."""

    coordinates: Coordinates

    def score(self, point: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            dynamics = self.coordinates.dynamics(point)
            system = varma_system(dynamics)
            try:
                if np.isfinite(system.initial_covariance).all():
                    value, by_lags, by_factor = self._gradients(dynamics, system)
                    gradient = self.coordinates.gradient(point, by_lags, by_factor)
                    if math.isfinite(value + gradient.sum()):
                        return value, gradient
            except np.linalg.LinAlgError:
                pass
        return -math.inf, np.zeros(len(point))

    def _gradients(self, dynamics: Dynamics, system: System) -> tuple[float, Floats, Floats]:
        """See `core.statespace.score` for the derivatives in the matrices."""
        (p, k, _), q, size = dynamics.ar.shape, len(dynamics.ma), system.n_states
        transition = system.transition[0]
        filtered = kalman_filter(system, self.data, self.regressors, system.design)
        smoothed = smooth(filtered, np.arange(size), profiled=True)
        scores, information = smoothed.probed_scores[..., -1], smoothed.probed_information

        # Only the transition's first k columns are free, and those states are the series, which
        # are uncertain only at a gap.
        by_transition = scores[1:].T @ smoothed.readout_columns[:-1, :, -1]
        if len(gaps := np.flatnonzero(np.isnan(self.data[:-1]).any(axis=1))):
            gains = filtered.gains[gaps]
            drops = gains[..., :k] * np.nan_to_num(filtered.variances[gaps])[..., None]
            updated = filtered.readout_covariances[gaps].mT - gains.mT @ drops
            by_transition -= (information[gaps + 1] @ transition @ updated).sum(axis=0)
        by_disturbance = (scores[1:].T @ scores[1:] - information[1:].sum(axis=0)) / 2

        # The start solves P = T P T' + Q, whose adjoint is the same equation transposed.
        by_start = (np.outer(scores[0], scores[0]) - information[0]) / 2
        adjoint = stationary_covariance(transition.T, by_start)
        by_transition += 2 * adjoint @ transition @ system.initial_covariance[:, :k]
        loadings = _loadings(dynamics)
        by_spread = 2 * (by_disturbance + adjoint) @ loadings @ dynamics.factor
        by_ma = (by_spread @ dynamics.factor.T)[k : k + q * k].reshape(q, k, k)
        by_lags = stacked(by_transition[: p * k].reshape(p, k, k), by_ma)
        return filtered.log_likelihood, by_lags, loadings.T @ by_spread
