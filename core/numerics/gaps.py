"""Straight lines across gaps."""

import numpy as np

from core.arrays import Floats


def interpolated(values: Floats) -> Floats:
    """Down each column, and flat beyond its ends. A column with no values becomes zero."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    if values.ndim == 2:
        return np.column_stack([interpolated(column) for column in values.T])
    if missing.all():
        return np.zeros(len(values))
    return np.asarray(np.interp(np.arange(len(values)), np.flatnonzero(~missing), values[~missing]))
