"""Seasonal-trend decomposition by loess, with gaps allowed."""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from core.decomposition.loess import loess


class StlParts(NamedTuple):
    trend: Floats
    seasonal: Floats
    weights: Floats


def odd(number: float) -> int:
    return math.ceil(number) | 1


def stl(
    values: Floats,
    period: int,
    seasonal_window: int,
    *,
    trend_window: int | None = None,
    low_pass_window: int | None = None,
    degrees: tuple[int, int, int] = (0, 1, 1),
    inner: int = 2,
    outer: int = 0,
) -> StlParts:
    """`degrees` are those of the seasonal, trend and low-pass smoothers. Defaults are R's."""
    n = len(values)
    trend_window = trend_window or odd(1.5 * period / (1 - 1.5 / seasonal_window))
    cycles = -(-n // period)
    ones = np.ones((1, n))
    trend, seasonal, weights = np.zeros(n), np.zeros(n), np.ones(n)
    padded = np.full((2, cycles * period), np.nan)
    for round_ in range(outer + 1):
        if round_:
            weights = _robustness(values - trend - seasonal)
        for _ in range(inner):
            padded[:, :n] = values - trend, weights
            by_season = np.ascontiguousarray(padded.reshape(2, cycles, period).transpose(0, 2, 1))
            smoothed = loess(by_season[0], by_season[1], odd(seasonal_window), degrees[0], 1)
            low = cycle = smoothed.T.ravel()[: n + 2 * period]
            for width in period, period, 3:
                sums = np.concatenate([[0.0], low.cumsum()])
                low = (sums[width:] - sums[:-width]) / width
            low = loess(low[None], ones, odd(low_pass_window or period), degrees[2], 0)[0]
            seasonal = cycle[period:-period] - low
            adjusted = (values - seasonal)[None]
            trend = loess(adjusted, weights[None], odd(trend_window), degrees[1], 0)[0]
    return StlParts(trend, seasonal, weights)


def _robustness(remainder: Floats) -> Floats:
    """Bisquare weights, which reach zero at six median absolute remainders."""
    sizes = np.nan_to_num(np.abs(remainder))
    limit = 6 * np.median(sizes[~np.isnan(remainder)])
    if limit == 0:
        return np.ones(len(sizes))
    ratios = sizes / limit
    return np.where(ratios <= 0.001, 1, np.where(ratios <= 0.999, (1 - ratios**2) ** 2, 0))


def strength(component: Floats, remainder: Floats) -> float:
    """From 0 to 1: the share of their joint variance that the component accounts for."""
    known = ~np.isnan(remainder + component)
    joint = float(np.var((component + remainder)[known]))
    return max(0.0, 1 - float(np.var(remainder[known])) / joint) if joint > 0 else 0.0
