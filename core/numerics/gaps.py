"""Straight lines across gaps."""

import numpy as np

from core.arrays import Floats


def interpolated(values: Floats) -> Floats:
    missing = np.isnan(values)
    if not missing.any():
        return values
    return np.asarray(np.interp(np.arange(len(values)), np.flatnonzero(~missing), values[~missing]))
