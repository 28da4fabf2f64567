"""The state and disturbance smoother: what the whole sample says about each step."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Floats, Ints
from core.statespace.filter import Filtered, Moments
from core.statespace.kernels import smooth_steps


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The backward pass. See `smooth_steps` for u, D, r and N.

    Its last column is the data at the estimated start and coefficients. Each other column is the
    response to one independent standard error of those estimates.
    """

    filtered: Filtered
    errors: Floats  # (n, p, c): u
    error_information: Floats  # (n, p): D
    pulls: Floats  # (n, p, m): N K
    readout_columns: Floats  # (n, k, c)
    reductions: Floats  # (n, k, m): W P N
    scores: Floats  # (n, m)
    score_variances: Floats  # (n, m)
    probed_scores: Floats  # (n, probes, c)
    probed_information: Floats  # (n, probes, m)

    def readout(self) -> Moments:
        """The filter's readout given all the data, as (n, k) arrays."""
        remaining = self.filtered.readout - self.reductions
        variances = (remaining * self.filtered.readout_covariances).sum(axis=-1)
        variances += np.square(self.readout_columns[..., :-1]).sum(axis=-1)
        return Moments(self.readout_columns[..., -1], np.maximum(variances, 0))

    def readout_covariances(self) -> Floats:
        """(n, k, k)."""
        remaining = self.filtered.readout - self.reductions
        unknowns = self.readout_columns[..., :-1]
        known = remaining @ self.filtered.readout_covariances.transpose(0, 2, 1)
        return known + unknowns @ unknowns.transpose(0, 2, 1)

    def noise_scores(self) -> Moments:
        """u and its variance, (n, p). The smoothed noise is its own variance times u."""
        unknowns = np.square(self.errors[..., :-1]).sum(axis=-1)
        return Moments(self.errors[..., -1], self.error_information - unknowns)


def smooth(filtered: Filtered, probes: Ints | None = None, *, profiled: bool = False) -> Smoothed:
    """With `profiled`, the regressors' coefficients count as known, as in the likelihood."""
    coefficients, _, root = filtered.regression
    uncertain = filtered.n_diffuse if profiled else len(coefficients)
    basis = np.zeros((len(coefficients) + 1, uncertain + 1))
    basis[:-1, :-1] = root[:, :uncertain]
    basis[:, -1] = np.append(-coefficients, 1)
    precisions = 1 / np.where(filtered.variances > 0, filtered.variances, np.inf)
    weighted = _times(filtered.innovations, basis) * precisions[..., None]
    return run_backwards(filtered, weighted, _times(filtered.readout_means, basis), probes)


def _times(columns: Floats, basis: Floats) -> Floats:
    """One matrix product: NumPy would make a small one for each step."""
    flat = columns.reshape(-1, len(basis)) @ basis
    return flat.reshape(*columns.shape[:-1], basis.shape[1])


def run_backwards(
    filtered: Filtered,
    weighted: Floats,
    predicted: Floats,
    probes: Ints | None = None,
    *,
    with_variances: bool = True,
) -> Smoothed:
    """Smooth any columns, given their v / F and their predicted readout."""
    n, p, c = weighted.shape
    k, m = filtered.readout.shape[1:]
    probes = np.empty(0, np.int64) if probes is None else probes
    outputs = (
        np.zeros((n, p, c)),
        np.zeros((n, p)),
        np.zeros((n, p, m)),
        np.empty((n, k, c)),
        np.zeros((n, k, m)),
        np.empty((n, m)),
        np.zeros((n, m)),
        np.empty((n, len(probes), c)),
        np.empty((n, len(probes), m)),
    )
    smooth_steps(
        weighted,
        filtered.variances,
        filtered.gains,
        np.ascontiguousarray(filtered.system.design),
        *filtered.entries,
        filtered.readout_covariances,
        probes,
        with_variances,
        *outputs,
    )
    outputs[3][...] += predicted
    return Smoothed(filtered, *outputs)
