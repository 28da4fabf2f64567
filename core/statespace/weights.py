"""The weight of each observation in an estimate (after Koopman and Harvey, 2003)."""

import numpy as np

from core.arrays import Floats
from core.statespace.filter import Filtered
from core.statespace.system import at_step


def observation_weights(filtered: Filtered, step: int) -> Floats:
    """(n, p) weights in the smoothed first readout at `step`. A forecast is a step with no data.

    The estimate is its prediction plus a sum of later innovations, and those are linear in the
    data. So one pass forwards finds the innovations' weights, and the filter's adjoint, run
    backwards, turns them into the data's.
    """
    system, gains = filtered.system, filtered.gains
    n, p, _ = gains.shape
    counted = filtered.variances > 0
    precisions = 1 / np.where(counted, filtered.variances, np.inf)

    on_innovations = np.zeros((n, p))
    covariance = filtered.readout_covariances[step, 0].copy()
    for t in range(step, n):
        for i in np.flatnonzero(counted[t]):
            seen = at_step(system.design, t)[i] @ covariance
            on_innovations[t, i] = seen * precisions[t, i]
            covariance -= gains[t, i] * seen
        covariance = at_step(system.transition, t) @ covariance

    # The diffuse start is a regression on the innovations too.
    unknowns, root = filtered.innovations[..., :-1], filtered.regression.root
    response = filtered.readout_means[step, 0, :-1] + np.tensordot(on_innovations, unknowns, 2)
    on_innovations -= precisions * (unknowns @ (root @ (response @ root)))

    weights, adjoint = np.zeros((n, p)), np.zeros(system.n_states)
    for t in range(n - 1, -1, -1):
        adjoint = adjoint @ at_step(system.transition, t)
        for i in np.flatnonzero(counted[t])[::-1]:
            weights[t, i] = on_innovations[t, i] + gains[t, i] @ adjoint
            adjoint -= at_step(system.design, t)[i] * weights[t, i]
        if t == step:
            adjoint += at_step(filtered.readout, t)[0]
    return weights
