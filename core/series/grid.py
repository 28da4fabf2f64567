"""The time grid: which time stands at each position of a series, and the reverse."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from core.arrays import Ints
from core.errors import InputError
from core.series.zones import DAY, SECOND, offset_name, to_instants, to_local

Unit = Literal["position", "elapsed", "clock", "day", "open_day", "month"]
Label = str | int

WEEKDAYS = "1111100"
_LAST_DAY = int(np.datetime64("9999-12-28").astype(np.int64))


@dataclass(frozen=True, slots=True)
class Grid:
    """Position i stands `origin + i * step` units after the start of 1970.

    `elapsed` counts real microseconds and `clock` those of the local clock, which differ across
    a clock change. `open_day` counts the days in `weekmask` (Monday first). `month` counts each
    month's `days`, of which 31 is the last of any month, moved by `roll` onto `weekmask`.
    """

    unit: Unit = "position"
    step: int = 1
    origin: int = 0
    timezone: str | None = None
    weekmask: str = WEEKDAYS
    days: tuple[int, ...] = (1,)
    roll: Literal["forward", "backward"] | None = None

    @property
    def dated(self) -> bool:
        return self.unit != "position"

    @property
    def intraday(self) -> bool:
        return self.unit in ("elapsed", "clock")

    def shifted(self, steps: int) -> "Grid":
        origin = self.origin + steps * self.step
        return Grid(
            self.unit, self.step, origin, self.timezone, self.weekmask, self.days, self.roll
        )

    def steps_from(self, other: "Grid") -> int | None:
        """Where this grid starts on `other`, or None if they are not the same grid."""
        steps = (self.origin - other.origin) // other.step
        return steps if other.shifted(steps) == self else None

    def times(self, positions: Ints) -> Ints:
        """Instants on an intraday grid, day numbers on a slower one, or plain positions."""
        counts = self.origin + positions * self.step
        if self.unit == "clock":
            return to_instants(counts, self.timezone)
        if self.unit == "open_day":
            open_days = np.busday_offset("1970-01-01", counts, "forward", self.weekmask)
            return open_days.view(np.int64)
        if self.unit != "month":
            return counts
        months, within = np.divmod(counts, len(self.days))
        days = first_days(months)
        if self.days != (1,):
            wanted = days + np.array(self.days)[within] - 1
            days = np.minimum(wanted, first_days(months + 1) - 1)
        if self.roll:
            days = np.busday_offset(days.view("M8[D]"), 0, self.roll, self.weekmask).view(np.int64)
        return days

    def count(self, times: Ints) -> Ints:
        """The units from 1970 to each time; near enough for a time that is off the grid."""
        if self.unit == "clock":
            return to_local(times, self.timezone)
        if self.unit == "open_day":
            return np.busday_count("1970-01-01", times.view("M8[D]"), self.weekmask)
        if self.unit != "month":
            return times
        months = times.view("M8[D]").astype("M8[M]").view(np.int64)
        if len(self.days) == 1:
            return months
        return 2 * months + (times - first_days(months) + 1 > sum(self.days) / 2)

    def nearest(self, times: Ints) -> Ints:
        return (self.count(times) - self.origin + self.step // 2) // self.step

    def local_times(self, positions: Ints) -> Ints:
        """Microseconds on the local clock, for a dated grid."""
        times = self.times(positions)
        return to_local(times, self.timezone) if self.intraday else times * DAY

    def check_reach(self, length: int) -> None:
        """Refuse a grid whose first `length` times would run past the year 9999."""
        if not self.dated:
            return
        last = self.origin + (length - 1) * self.step
        per_unit = {"month": 30.4369 / len(self.days), "open_day": 7 / self.weekmask.count("1")}
        day = last / DAY if self.intraday else last * per_unit.get(self.unit, 1)
        if day > _LAST_DAY:
            raise InputError(
                "time_out_of_range",
                f"{length} steps from {self.label(0)} run past the year 9999. Check `freq`, or "
                "shorten the series or the horizon.",
            )

    def labels(self, start: int, stop: int) -> list[Label]:
        return self.labels_at(np.arange(start, stop))

    def label(self, position: int) -> Label:
        return self.labels(position, position + 1)[0]

    def labels_at(self, positions: Ints) -> list[Label]:
        times = self.times(positions)
        labels: list[Label]
        if not self.dated:
            labels = times.tolist()
        elif not self.intraday:
            labels = times.view("M8[D]").astype("U10").tolist()
        else:
            local = to_local(times, self.timezone)
            whole = self.step % SECOND == 0 and self.origin % SECOND == 0
            labels = np.datetime_as_string(local.view("M8[us]"), "s" if whole else "us").tolist()
            if self.timezone:
                offsets = (local - times).tolist()
                names = {offset: offset_name(offset) for offset in set(offsets)}
                labels = [f"{text}{names[at]}" for text, at in zip(labels, offsets, strict=True)]
        return labels


def first_days(months: Ints) -> Ints:
    return months.view("M8[M]").astype("M8[D]").view(np.int64)


def grid_from_json(stored: dict[str, Any]) -> Grid:
    """The reverse of `dataclasses.asdict`."""
    return replace(Grid(**stored), days=tuple(stored["days"]))
