"""Auxiliary residuals: the t-value of a shock at each time, all from one pass (de Jong and Penzer).

A state with no variance, added to the model, changes nothing. But the smoother's r and N for it
are the score and the information of a jump in it.
"""

import numpy as np

from core.arrays import Floats
from core.statespace.blocks import plain_block, side_by_side
from core.statespace.filter import kalman_filter
from core.statespace.smoother import smooth
from core.statespace.system import System

# A transitory change keeps this share of its effect each step (Chen and Liu).
DECAY = 0.7
# A shock with less information than this, against the most, is one that the model cannot see.
INVISIBLE = 1e-8


def t_values(scores: Floats, variances: Floats) -> Floats:
    seen = variances > INVISIBLE * variances.max(axis=0)
    return np.asarray(scores / np.sqrt(np.where(seen, variances, np.nan)))


def shock_scores(system: System, data: Floats, regressors: Floats | None) -> dict[str, Floats]:
    """For one series, with a transition that does not vary: a pulse, a step, a decay and a ramp."""
    transition = np.diag([1, DECAY, 1.0])
    transition[0, 2] = 1
    probes = plain_block(np.array([1, 1, 0.0]), transition, np.zeros(3), np.ones(3, bool))
    both = side_by_side([system, probes], system.noise_variances)
    both.diffuse[-3:] = False
    smoothed = smooth(kalman_filter(both, data, regressors))
    step, decay, ramp = t_values(smoothed.scores[:, -3:], smoothed.score_variances[:, -3:]).T
    return {
        "pulse": t_values(*smoothed.noise_scores())[:, 0],
        "step": step,
        "decay": decay,
        "ramp": ramp,
    }
