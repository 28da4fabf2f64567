"""Settling the periods and windows of MSTL for a series."""

from core.adjustment.options import MstlOptions
from core.decomposition.periods import season_obstacle
from core.decomposition.stl import SEASONAL_WINDOW
from core.errors import InputError, Notice, listing
from core.model.seasons import require_season
from core.series.series import Series


def settle_periods(options: MstlOptions, series: Series) -> tuple[dict[int, int], list[Notice]]:
    """Each period with its window. Periods that were asked for are used or refused."""
    given = options.periods or series.periods
    periods = sorted({round(period) for period in given} - {1})
    require_season(max(periods, default=1), "MSTL")
    windows = options.seasonal_windows or [SEASONAL_WINDOW + 4 * i for i in range(len(periods))]
    if len(windows) != len(periods):
        raise InputError(
            "length_mismatch",
            f"`seasonal_windows` has {len(windows)} entries, and needs one for each of the periods "
            f"{listing(periods)}.",
        )
    notices = [
        Notice("period_rounded", f"MSTL needs whole periods, so {x:g} is taken as {round(x)}.")
        for x in given
        if x != round(x)
    ]
    settled: dict[int, int] = {}
    for period, window in zip(periods, windows, strict=True):
        obstacle = season_obstacle("MSTL", series, period)
        if obstacle is None:
            settled[period] = window
        elif options.periods or not settled:
            raise obstacle
        else:
            notices.append(Notice("season_dropped", f"{obstacle} That period is left out."))
    return settled, notices
