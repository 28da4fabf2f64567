"""What kind of series `auto` has been given."""

import numpy as np

from core.arrays import Floats
from core.auto.differences import flat
from core.auto.periods import WEEKS_IN_YEAR, find_periods
from core.decomposition.patterns import seasonal_patterns
from core.errors import Notice, listing
from core.series.frequency import default_periods
from core.series.series import Series

# Demand is intermittent from this share of zeros, unless a season or the last value predicts them.
ZERO_SHARE, PREDICTABLE = 0.3, 0.4
# Logarithms suit a positive series unless they jump by more than this, in standard deviation.
WILDEST_LOG_STEP = 1.0


def seasons_of(series: Series, observed: int) -> tuple[tuple[float, ...], list[Notice]]:
    """The periods that the series has two cycles of."""
    periods, notices = series.periods, []
    if series.periods_unknown:
        periods = find_periods(series.values)
        if periods != (1,):
            message = (
                f"The series has no dates or `period`, and seems to repeat every "
                f"{' and '.join(f'{period:g}' for period in periods)} steps. If not, give `period`."
            )
            notices.append(Notice("period_detected", message))
    elif series.grid.unit in ("day", "open_day") and periods == default_periods(series.grid):
        periods = _with_year(periods, series, observed)
    if short := [f"{period:g}" for period in periods if period >= 2 and observed < 2 * period]:
        message = (
            f"{observed} observations are fewer than two full seasons of {listing(short)}, so that "
            "season is left out."
        )
        notices.append(Notice("season_dropped", message))
    return tuple(period for period in periods if 2 <= period <= observed / 2), notices


def _with_year(periods: tuple[float, ...], series: Series, observed: int) -> tuple[float, ...]:
    """Days get a yearly period beside the week, and weeks the true length of theirs."""
    step, week = series.grid.step, periods[0]
    if series.grid.unit == "day" and step > 1:
        year = WEEKS_IN_YEAR * 7 / step
        return (year,) if week > 1 and observed >= 2 * year else periods
    year = WEEKS_IN_YEAR * week
    return (week, year) if step == 1 and week > 1 and observed >= 2 * year else periods


def is_intermittent(values: Floats, periods: tuple[float, ...]) -> bool:
    known = values[~np.isnan(values)]
    if known.min() < 0 or not ZERO_SHARE <= np.mean(known == 0) < 1:
        return False
    sold = np.where(np.isnan(values), np.nan, values > 0)
    changes = np.count_nonzero(np.diff(known > 0)) / (len(known) - 1)
    variance = float(np.nanvar(sold))
    # By chance, sales would start or stop at twice the variance's share of the steps.
    if changes < 2 * variance * (1 - PREDICTABLE):
        return False
    rest = sold - sum(pattern.past for pattern in seasonal_patterns(sold, periods))
    return bool(np.nanvar(rest) > (1 - PREDICTABLE) * variance)


def suits_logs(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return bool(known.min() > 0 and np.diff(np.log(known)).std() < WILDEST_LOG_STEP)


def repeats_exactly(values: Floats, periods: tuple[float, ...], size: float) -> bool:
    """Whether it is a line, or a line and a fixed pattern."""
    lags = [1, *(round(period) for period in periods)]
    changes = (values[lag:] - values[:-lag] for lag in lags)
    return any(flat(each, size) and np.count_nonzero(~np.isnan(each)) > 3 for each in changes)
