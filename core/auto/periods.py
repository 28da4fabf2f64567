"""Finding the seasonal periods of a series that has no dates.

Every period is screened at once, through the autocovariances. The best few then face an F test of
their seasonal means beside the series' own lags, which a trend or a stochastic cycle does not pass.
"""

import math

import numpy as np
import scipy  # its submodules load on first use

from core.arrays import Floats
from core.numerics.extent import extent
from core.smoothing.seasonality import interpolated

LATEST = 20_000
FEWEST_CYCLES = 2.5
MOST_PERIODS = 2
SHORTLIST = 6
LAGS = 3
PLAIN_SHARE = 0.85
# The chance of finding a period in a series that has none.
FALSE_ALARMS = 0.002
# A period that divides the best one this many times, and has most of its pattern, is reported too.
FEWEST_WITHIN, MOST_OF_PATTERN = 5, 0.6


def find_periods(values: Floats) -> tuple[int, ...]:
    """Shortest first; (1,) if there is none."""
    span = extent(values)
    if span.observed < 10 or span.size <= 0:
        return (1,)
    values = interpolated(values[span.start : span.stop])[-LATEST:] / span.size
    found: list[int] = []
    while len(found) < MOST_PERIODS and (period := _strongest(values)) and period not in found:
        found.append(period)
        values = _less_pattern(values, period)
    return tuple(sorted(found)) or (1,)


def _less_means(values: Floats, period: int) -> Floats:
    seasons = np.arange(len(values)) % period
    return np.asarray(values - (np.bincount(seasons, values) / np.bincount(seasons))[seasons])


def _less_pattern(values: Floats, period: int) -> Floats:
    """The series less its seasonal means and the trend that is fitted with them."""
    rest, time = _less_means(values, period), _less_means(np.arange(float(len(values))), period)
    return np.asarray(rest - time * (time @ rest) / (time @ time))


def _strongest(values: Floats) -> int | None:
    values = _less_pattern(values, 1)
    if np.abs(values).max() < 1e-10:
        return None
    longest = int(len(values) / FEWEST_CYCLES)
    persistence = values[1:] @ values[:-1] / (values @ values)
    white = _less_means(values[1:] - max(persistence, 0) * values[:-1], 1)
    shares = _pattern_shares(white, longest)
    screened = {p: _evidence(1 - share, p - 1, len(white) - p) for p, share in shares.items()}
    shortlist = sorted(sorted(screened, key=screened.__getitem__)[-SHORTLIST:])
    # In a short series, lags can mimic even a pattern that is plain to see.
    tested = {
        p: max(_tested(values, p), screened[p] / 2 * (shares[p] > PLAIN_SHARE)) for p in shortlist
    }
    best = max(tested, key=tested.__getitem__)
    # The chance is spent mostly on short periods, which are the likely ones.
    if tested[best] < -math.log(FALSE_ALARMS / (best * math.log(longest))):
        return None
    within = (p for p in range(FEWEST_WITHIN, best // FEWEST_WITHIN + 1) if best % p == 0)
    return next((p for p in within if shares[p] > MOST_OF_PATTERN * shares[best]), best)


def _pattern_shares(values: Floats, longest: int) -> dict[int, float]:
    """For each period, about the share of the variance that its seasonal means have."""
    n = len(values)
    products = np.fft.irfft(np.abs(np.fft.rfft(values, 2 * n)) ** 2)[:n]
    products /= products[0]
    return {p: p / n * (1 + 2 * float(products[p::p].sum())) for p in range(2, longest + 1)}


def _tested(values: Floats, period: int) -> float:
    if np.abs(_less_pattern(values, period)).max() < 1e-10:
        return math.inf
    n = len(values) - LAGS
    columns = [np.linspace(0, 1, n), *(values[lag : lag + n] for lag in range(LAGS + 1))]

    def unexplained(period: int) -> float:
        data = np.column_stack([_less_means(column, period) for column in columns])
        errors = data[:, -1] - data[:, :-1] @ np.linalg.lstsq(data[:, :-1], data[:, -1])[0]
        return float(errors @ errors) + 1e-24

    return _evidence(unexplained(period) / unexplained(1), period - 1, n - period - LAGS - 1)


def _evidence(left: float, used: int, free: int) -> float:
    """Minus the log of an F test's p-value, where the larger model leaves a share `left`."""
    if free < 1:
        return 0.0
    a, b, x = free / 2, used / 2, min(max(left, 1e-12), 1)
    if (chance := scipy.special.betainc(a, b, x)) > 1e-280:
        return -math.log(chance)
    return float(scipy.special.betaln(a, b)) - a * math.log(x / a ** (1 / a)) - b * math.log1p(-x)
