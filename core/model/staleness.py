"""Noticing that a series has moved away from the model that was fitted to it."""

import numpy as np
import scipy  # its submodules load on first use

from core.arrays import Floats
from core.errors import Notice

# Errors less likely than this under the model mean that it should be refitted...
UNLIKELY = 1e-4
# ...if their variance is also off by these factors: many points make a harmless excess unlikely.
TOO_LARGE = 1.5
TOO_SMALL = 0.1


def staleness(errors: Floats, scores: Floats, first_new: int, size: float) -> list[Notice]:
    """`scores` are the standardised errors: NaN where the model expected no error at all."""
    if (np.abs(errors[np.isnan(scores)]) > 1e-9 * size).any():
        return [_outdated("further from", "narrow")]
    for part in scores[first_new:], scores:
        known = part[~np.isnan(part)].clip(-1e6, 1e6)
        count, squares = len(known), float(known @ known)
        if squares > TOO_LARGE * count and scipy.special.chdtrc(count, squares) < UNLIKELY:
            return [_outdated("further from", "narrow")]
    if squares < TOO_SMALL * count and scipy.special.chdtr(count, squares) < UNLIKELY:
        return [_outdated("closer to", "wide")]
    return []


def _outdated(distance: str, width: str) -> Notice:
    return Notice(
        "model_outdated",
        f"The series is now much {distance} the model's predictions than the model expects, so "
        f"its intervals are too {width}. Refit it.",
    )
