"""Seasonal indices by moving average, for series that start and end with a value."""

import math

import numpy as np

from core.arrays import Floats
from core.errors import Notice
from core.numerics.gaps import interpolated

# The normal score at which the season's autocorrelation counts: a two-sided test at 10%.
SEASONAL_SCORE = 1.645


def seasonal_indices(values: Floats, period: int, multiplicative: bool) -> Floats:
    """From the first value's season on. They average 0, or 1 if multiplicative."""
    filled = interpolated(values)
    indices = _from_trend(values, filled, period, multiplicative)
    if filled is not values:
        # A straight line across a gap lacks the season, so bridge the adjusted series instead.
        pattern = np.resize(indices, len(values))
        if multiplicative:
            filled = interpolated(values / pattern) * pattern
        else:
            filled = interpolated(values - pattern) + pattern
        indices = _from_trend(filled, filled, period, multiplicative)
    return indices


def _from_trend(values: Floats, filled: Floats, period: int, multiplicative: bool) -> Floats:
    trend = np.convolve(filled, np.full(period, 1 / period), "valid")
    if period % 2 == 0:
        trend = (trend[1:] + trend[:-1]) / 2
    times = np.arange(period // 2, period // 2 + len(trend))
    effects = values[times] / trend - 1 if multiplicative else values[times] - trend
    known = ~np.isnan(effects)
    seasons = times[known] % period
    counts = np.bincount(seasons, minlength=period)
    means = np.bincount(seasons, effects[known], period) / np.maximum(counts, 1)
    centre = means.sum() / period
    return np.asarray((1 + means) / (1 + centre) if multiplicative else means - centre)


def is_seasonal(values: Floats, period: int) -> bool:
    """Whether the autocorrelation at the period stands out from Bartlett's band."""
    centred = interpolated(values)
    centred = centred - centred.sum() / len(centred)
    if len(values) * period < 1_000_000:
        products = np.correlate(np.concatenate([centred, np.zeros(period)]), centred, "valid")
    else:
        products = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(values))) ** 2)[: period + 1]
    if np.ptp(values[~np.isnan(values)]) == 0:
        return False
    shorter = products[1:-1] / products[0]
    band = SEASONAL_SCORE * math.sqrt((1 + 2 * shorter @ shorter) / len(values))
    return bool(abs(products[-1] / products[0]) > band)


def season_obstacle(values: Floats, period: int) -> str | None:
    """Why a seasonal pattern cannot be estimated, if it cannot."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < 2 * period:
        return f"needs two full seasons, {2 * period} observations, and got {len(known)}"
    if len(known) < len(values) and (unseen := period - len(np.unique(known % period))):
        return f"needs a value in each of the {period} seasons, and {unseen} have none"
    return None


def season_dropped(obstacle: str) -> Notice:
    return Notice("season_dropped", f"The model has no season: a seasonal one {obstacle}.")
