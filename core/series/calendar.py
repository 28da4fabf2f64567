"""Regressors that follow from the dates alone, and so extend themselves into the future."""

import functools
from typing import Annotated, Literal

import numpy as np
from dateutil.easter import easter
from pydantic import Field

from core.arrays import Floats, Ints
from core.errors import InputError, quoted
from core.limits import MAX_PERIOD, MAX_PERIODS
from core.schema import Flag, Integer, Number, Record
from core.series.grid import WEEKDAYS, Grid, first_days
from core.series.zones import DAY

HOLIDAY_PREFIX = "holiday_"
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday")
Region = Annotated[str, Field(pattern=r"^[A-Z]{2,3}(-[A-Za-z0-9 ]{1,20})?$")]


class Fourier(Record):
    period: Annotated[Number, Field(ge=2, le=MAX_PERIOD)]
    harmonics: Annotated[Integer, Field(ge=1, le=25)] = 3


class Calendar(Record):
    trading_days: Flag | Literal["weekdays"] = False
    """For months or quarters: each day's count less Sunday's, or `weekdays` against weekends."""
    leap_year: Flag = False
    easter: Annotated[Integer, Field(ge=0, le=40)] = 0
    """The effect lasts this many days, up to the eve of Easter Sunday."""
    holidays: Region | None = None
    """A country code such as US, or a region such as DE-BY."""
    fourier: Annotated[tuple[Fourier, ...], Field(max_length=MAX_PERIODS)] = ()

    def columns(self, grid: Grid, start: int, stop: int) -> dict[str, Floats]:
        """For these positions. A holiday that does not fall among them is left out."""
        positions = np.arange(start, stop)
        columns: dict[str, Floats] = {}
        if self.trading_days or self.leap_year or self.easter or self.holidays:
            first, after = _days_covered(grid, positions)
            if (self.trading_days or self.leap_year) and (after - first).min() < 28:
                raise InputError(
                    "invalid_calendar",
                    "`trading_days` and `leap_year` are for monthly or slower series.",
                )
            if self.trading_days:
                columns |= _trading_days(first, after, pooled=self.trading_days == "weekdays")
            if self.leap_year:
                columns["leap_year"] = _leap_year(first, after)
            if self.easter:
                columns["easter"] = _easter(first, after, self.easter, centred=grid.unit == "month")
            if self.holidays:
                columns |= _holidays(first, after, self.holidays)
        for term in self.fourier:
            turns = (grid.origin // grid.step + positions) % term.period / term.period
            for harmonic in range(1, min(term.harmonics, int(term.period / 2)) + 1):
                name = f"fourier_{term.period:g}_{harmonic}"
                columns[f"{name}_cos"] = np.cos(2 * np.pi * harmonic * turns)
                if 2 * harmonic < term.period:
                    columns[f"{name}_sin"] = np.sin(2 * np.pi * harmonic * turns)
        return columns


def _days_covered(grid: Grid, positions: Ints) -> tuple[Ints, Ints]:
    """The first day of each step, and the day after its last."""
    if not grid.dated:
        raise InputError("invalid_calendar", "Calendar effects need a series with dates.")
    if grid.unit == "month" and len(grid.days) == 1:
        # A quarter that is dated by its end began two months earlier.
        months = grid.origin + positions * grid.step - (grid.step - 1) * (grid.days == (31,))
        return first_days(months), first_days(months + grid.step)
    days = grid.local_times(positions) // DAY
    if grid.intraday or (grid.unit == "open_day" and grid.step == 1):
        return days, days + 1
    return days, grid.times(positions + 1)


def _years(first: Ints, after: Ints) -> range:
    low, high = np.array([first[0], after[-1]]).view("M8[D]").astype("M8[Y]").view(np.int64) + 1970
    return range(max(low, 1), min(high, 9999) + 1)


def _count_within(days: Ints, first: Ints, after: Ints) -> Floats:
    return (np.searchsorted(days, after) - np.searchsorted(days, first)).astype(np.float64)


def _trading_days(first: Ints, after: Ints, *, pooled: bool) -> dict[str, Floats]:
    counts = np.array([(after + 9 - day) // 7 - (first + 9 - day) // 7 for day in range(7)], float)
    if pooled:
        return {"trading_weekdays": counts[:5].sum(axis=0) - 2.5 * counts[5:].sum(axis=0)}
    return {f"trading_{name}": counts[day] - counts[6] for day, name in enumerate(_DAYS)}


def _leap_year(first: Ints, after: Ints) -> Floats:
    """February's length less 28.25."""
    februaries = (np.array(_years(first, after)) - 1970) * 12 + 1
    last_days = first_days(februaries + 1) - 1
    leap = last_days - first_days(februaries) == 28
    return _count_within(last_days[leap], first, after) - _count_within(last_days, first, after) / 4


def _easter_days(years: range, length: int) -> Ints:
    sundays = np.array([easter(year) for year in years], "M8[D]").view(np.int64)
    return np.asarray((sundays[:, None] + np.arange(-length, 0)).ravel())


@functools.cache
def _easter_shares(length: int) -> Floats:
    """How the effect falls on the twelve months in the long run."""
    months = _easter_days(range(1600, 2100), length).view("M8[D]").astype("M8[M]").view(np.int64)
    return np.bincount(months % 12, minlength=12) / len(months)


def _easter(first: Ints, after: Ints, length: int, *, centred: bool) -> Floats:
    """Centred, it moves the effect between months and leaves their average to the seasonal."""
    share = _count_within(_easter_days(_years(first, after), length), first, after) / length
    if not centred:
        return share
    low, high = (days.view("M8[D]").astype("M8[M]").view(np.int64) for days in (first, after))
    so_far = np.append(0, np.cumsum(_easter_shares(length)))
    return np.asarray(share - (high // 12 + so_far[high % 12] - low // 12 - so_far[low % 12]))


def _holidays(first: Ints, after: Ints, region: str) -> dict[str, Floats]:
    """An indicator for each holiday, or in months the count of those on weekdays."""
    import holidays  # slow to import, and few models need it

    country, _, subdivision = region.partition("-")
    try:
        probe = holidays.country_holidays(country, subdivision or None)
    except NotImplementedError:
        raise InputError(
            "invalid_calendar",
            f"No holidays are known for {quoted(region)}. Use a code such as US, FR or DE-BY.",
        ) from None
    # A stated language, so that the names do not follow the machine's locale.
    language = "en_US" if "en_US" in probe.supported_languages else probe.default_language
    known = holidays.country_holidays(
        country, subdivision or None, _years(first, after), language=language
    )
    dates = sorted(known)
    days = np.array(dates, "M8[D]")
    if (after - first).min() >= 28:
        working = days[np.is_busday(days, WEEKDAYS)].view(np.int64)
        return {"holidays": _count_within(working, first, after)}
    by_name: dict[str, list[int]] = {}
    for date, day in zip(dates, days.view(np.int64).tolist(), strict=True):
        for name in known.get_list(date):
            by_name.setdefault(HOLIDAY_PREFIX + name, []).append(day)
    columns = {name: _count_within(np.array(own), first, after) for name, own in by_name.items()}
    return {name: columns[name] for name in sorted(columns) if columns[name].any()}
