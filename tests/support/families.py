"""What to fit the families to that have no example for one series alone."""

import numpy as np

from tests.support.samples import LOCAL_LEVEL, arma

# Three series around one wandering factor.
PANEL = np.column_stack([1000 + 40 * arma(216, [0.8]) + 20 * arma(216, seed=k) for k in (1, 2, 3)])

OTHERS = {
    "var": {},
    "varma": {"order": [1, 0]},
    "vecm": {"lags": 1, "rank": 2},
    "dynamic_factor": {},
    "multivariate_structural": {"independent": ["irregular"]},
    "ecm": {},
    "bayesian": {"model": LOCAL_LEVEL, "chains": 2, "draws": 50, "warmup": 30},
    "state_space": {
        "design": [[1]],
        "transition": [[1]],
        "disturbance_covariance": [["level"]],
        "noise_covariance": [["noise"]],
        "parameters": {"level": {"lower": 0}, "noise": {"lower": 0}},
    },
}
ONE_SERIES = "ecm", "bayesian", "state_space"


_NOISES = [["noise", 0, 0], [0, "noise", 0], [0, 0, "noise"]]
# For the families that take one series or several, a spec for several.
ALSO_SEVERAL = {
    "bayesian": OTHERS["bayesian"] | {"model": {"type": "dynamic_factor"}},
    "state_space": OTHERS["state_space"] | {"design": [[1]] * 3, "noise_covariance": _NOISES},
}
