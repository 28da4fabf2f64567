"""Refusing a result that has outgrown double precision."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from core.arrays import Floats
from core.errors import InputError

Result = TypeVar("Result")


def require_finite(values: Floats, what: str, advice: str) -> None:
    """With room left to square them."""
    if not (np.abs(values) < 1e150).all():
        raise InputError("overflow", f"{what} grow too large to compute. {advice}")


def refusing_overflow(work: Callable[[], Result]) -> Result:
    """For algebra on callers' own matrices, whose powers and inverses can be of any size."""
    try:
        with np.errstate(over="raise"):
            return work()
    except (FloatingPointError, OverflowError):
        raise InputError(
            "overflow",
            "The numbers grow too large to compute. Rescale the inputs, or ask for fewer steps.",
        ) from None
