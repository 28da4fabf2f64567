"""How much wider than its members say a combination's errors turn out to be. See docs/auto.md."""

import numpy as np

from core.combination.pooling import Widening

BASE, REACH, TAILS = 1.0, 0.0, 0.0


def widening(horizon: int, observed: int) -> Widening:
    """The further a forecast reaches beyond the length of its data, the less they can tell."""
    share = np.minimum(np.arange(1, horizon + 1) / observed, 1)
    return Widening(BASE * (1 + REACH * share), TAILS)
