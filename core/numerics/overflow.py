"""Refusing a result that has outgrown double precision."""

import numpy as np

from core.arrays import Floats
from core.errors import InputError


def require_finite(values: Floats, what: str, advice: str) -> None:
    """With room left to square them."""
    if not (np.abs(values) < 1e150).all():
        raise InputError("overflow", f"{what} grow too large to compute. {advice}")
