"""Quarterly series in a monthly panel. Each value stands in the last month of its quarter."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.arrays import Floats
from core.errors import InputError
from core.series.grid import Grid
from core.series.panel import join
from core.series.series import Series, blank_columns


def _months(grid: Grid) -> int:
    """In one step, or 0 if it is not a whole number of them."""
    return grid.step if grid.unit == "month" and len(grid.days) == 1 else 0


def closing_month(quarterly: Grid) -> int:
    """Of the first quarter, counted from 1970.

    A date in March, June, September or December ends its quarter, as does any month's end. Any
    other date begins one.
    """
    ends = quarterly.days == (31,) or quarterly.origin % 3 == 2
    return quarterly.origin + (0 if ends else 2)


def join_mixed(members: Sequence[tuple[str, Series]]) -> Series:
    """As `join`, which refuses any other mix of frequencies."""
    monthly = next((series for _, series in members if _months(series.grid) == 1), None)
    quarterly = {name: series.grid for name, series in members if _months(series.grid) == 3}
    if monthly is None or not quarterly:
        return join(members)
    for name, series in members:
        if _months(series.grid) not in (1, 3):
            raise InputError(
                "incompatible_series",
                f"'{name}' is neither monthly nor quarterly, so it cannot join "
                f"'{next(iter(quarterly))}'. Those are the two frequencies that can be mixed.",
            )
    panel = join([(name, by_month(series, monthly.grid)) for name, series in members])
    return replace(panel, periods=monthly.periods, quarterly=quarterly)


def by_month(series: Series, monthly: Grid) -> Series:
    """A quarterly series on a monthly grid. Any other pair leaves the series as it is."""
    if (_months(series.grid), _months(monthly)) != (3, 1):
        return series
    columns = blank_columns(len(series.regressors), 3 * len(series) - 2)
    columns[:, ::3] = series.columns()
    grid = replace(monthly, origin=closing_month(series.grid))
    return series.with_columns(grid, columns)


def padded(panel: Series, before: int, after: int) -> Series:
    """With steps that have no values at each end."""

    def pad(array: Floats) -> Floats:
        widths = [(before, after), (0, 0)][: array.ndim]
        return np.pad(array, widths, constant_values=np.nan)

    regressors = {name: pad(column) for name, column in panel.regressors.items()}
    grid = panel.grid.shifted(-before)
    return replace(panel, values=pad(panel.values), grid=grid, regressors=regressors)
