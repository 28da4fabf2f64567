"""Whether a series can show a seasonal pattern, and where it starts in the year."""

import numpy as np

from core.errors import InputError
from core.series.grid import Grid
from core.series.series import Series


def season_obstacle(name: str, series: Series, period: int, cycles: int = 2) -> InputError | None:
    """Why the pattern of this period cannot be estimated, if it cannot."""
    known = np.flatnonzero(~np.isnan(series.values))
    if len(known) < cycles * period:
        return InputError(
            "too_few_observations",
            f"{name} needs at least {cycles * period} observations, {cycles} full seasons of "
            f"{period}, and got {len(known)}.",
        )
    counts = np.bincount(known % period, minlength=period)
    if not counts.all():
        return InputError(
            "season_unobserved",
            f"{name} cannot estimate the season of {series.grid.label(int(counts.argmin()))}: the "
            f"value is missing there and every {period} steps after.",
        )
    return None


def require_cycles(name: str, series: Series, period: int, cycles: int = 2) -> None:
    if obstacle := season_obstacle(name, series, period, cycles):
        raise obstacle


def first_season(grid: Grid, period: float) -> int:
    """How many steps into its calendar year a monthly or quarterly grid starts; otherwise 0."""
    year = 12 * len(grid.days)
    if grid.unit != "month" or grid.step * period != year:
        return 0
    return grid.origin % year // grid.step
