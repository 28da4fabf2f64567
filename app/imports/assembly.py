"""Putting each of a file's series on its time grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.imports.clock_changes import refuse_unzoned_clock_change
from app.imports.date_forms import UNITS
from app.imports.dates import NO_OFFSET, STEP, Times
from app.imports.layouts import Track
from app.imports.limits import too_large
from app.imports.reading import Account, FileRefusal
from core.arrays import Ints
from core.errors import InputError, Notice, listing, quoted
from core.limits import MAX_CELLS
from core.series.data import chosen_periods, spread_rows
from core.series.frequency import frequency_name, parse_frequency
from core.series.grid import Grid
from core.series.inference import infer_grid
from core.series.placement import locate, merge_rows
from core.series.series import Series
from core.series.timestamps import Timestamps

Placed = tuple[Grid, Ints, list[Notice]]

_UNIT_FREQS = dict(zip(UNITS, ("D", "W", "MS", "QS", "6MS", "YS"), strict=True))
# A series with fewer times than this takes the frequency of the whole file, if it fits.
_ENOUGH_TIMES = 12
_AGGREGATIONS = ["sum", "mean", "min", "max", "first", "last"]
_SETTLED_BY = {
    "duplicate_timestamps": "duplicates",
    "nonexistent_time": "timezone",
    "unknown_timezone": "timezone",
    "frequency_required": "freq",
    "irregular_timestamps": "freq",
    "off_grid": "freq",
    "unknown_frequency": "freq",
    "distant_timestamp": "skip_rows",
}


def assemble(
    times: Times, tracks: Sequence[Track], account: Account
) -> list[tuple[str, Series, list[Notice]]]:
    made, points = [], 0
    name = None
    try:
        tracks = _one_frequency(times, tracks, account)
        placer = _Placer(times, tracks, account)
        for track in tracks:
            name = track.name
            series, notices = _on_grid(track, placer.place(track.times), account)
            if (points := points + len(series)) > MAX_CELLS:
                raise too_large("points, with the gaps between them", MAX_CELLS)
            made.append((name, series, notices))
    except InputError as error:
        refusal = _explained(error, name if len(tracks) > 1 else None)
        if (
            error.code == "irregular_timestamps"
            and account.reading.key
            and not account.overrides.key
        ):
            keys = listing([quoted(key) for key in account.reading.key])
            detail = f"{refusal.detail} To merge the rows of every {keys}, set `key` to none."
            raise FileRefusal(error.code, detail, refusal.override) from None
        raise refusal from None
    return made


def _explained(error: InputError, name: str | None) -> FileRefusal:
    if isinstance(error, FileRefusal):
        return error
    detail = error.detail if name is None else f"In series {quoted(name)}: {error.detail}"
    if error.code == "duplicate_timestamps":
        detail += " If the rows belong to different series, name the column that says so in `key`."
        return FileRefusal(error.code, detail, "duplicates", _AGGREGATIONS)
    if error.code == "distant_timestamp":
        detail += " `skip_rows` leaves a row out."
    return FileRefusal(error.code, detail, _SETTLED_BY.get(error.code))


def _unit_of(freq: str) -> int:
    grid = parse_frequency(freq)
    if grid.unit == "month":
        return UNITS.index({3: "quarter", 6: "half", 12: "year"}.get(grid.step, "month"))
    return UNITS.index("week" if grid.unit == "day" and grid.step == 7 else "day")


def _one_frequency(times: Times, tracks: Sequence[Track], account: Account) -> Sequence[Track]:
    """Statistics offices stack years, quarters and months in one column."""
    in_file = np.flatnonzero(np.bincount(times.units[times.valid])).tolist()
    if len(in_file) < 2:
        return tracks
    wanted = _unit_of(account.overrides.freq) if account.overrides.freq else None
    kept = []
    left_out: dict[int, int] = {}
    others: set[str] = set()
    for track in tracks:
        units = times.units[track.times]
        if _is_respelled(times, track):
            kept.append(track)
            continue
        own = units == (wanted if wanted in in_file else _finest_unit(times, track))
        others.update(_UNIT_FREQS[UNITS[unit]] for unit in np.unique(units[~own]))
        if track.rows is not None:
            left_out.update(zip(track.rows[~own].tolist(), track.times[~own].tolist(), strict=True))
        if own.any():
            kept.append(Track(track.name, track.times[own], track.values[own]))
    for row, time in sorted(left_out.items()):
        account.skip(row, "other_frequency", times.texts[time])
    account.reading.n_rows -= len(left_out)
    if others and wanted not in in_file:
        account.warn(
            "other_frequencies",
            "The file has several frequencies, and only the finest was read. For another, set "
            f"`freq` to {' or '.join(sorted(others))}.",
        )
    return kept


def _is_respelled(times: Times, track: Track) -> bool:
    """A spreadsheet turns some months into dates: 2024-01, then 2024-02-01."""
    if set(np.unique(times.units[track.times])) != {UNITS.index("day"), UNITS.index("month")}:
        return False
    months = times.written[track.times].view("M8[us]").astype("M8[M]")
    return len(np.unique(months)) == len(months)


def _finest_unit(times: Times, track: Track) -> int:
    units, written = times.units[track.times], times.written[track.times]
    present = np.unique(units).tolist()
    changes = np.count_nonzero(np.diff(units[np.argsort(written, kind="stable")]))
    # Where one kind takes over from the other, to read one is to lose a stretch of the series.
    if changes == 1 and len(np.unique(written)) == len(written):
        first, second = (times.texts[track.times[units == unit][0]] for unit in present)
        raise FileRefusal(
            "mixed_frequencies",
            f"The times change between ones like {quoted(first)} and ones like {quoted(second)}. "
            "Correct them, or choose one kind with `freq`.",
            "freq",
            [_UNIT_FREQS[UNITS[unit]] for unit in present],
        )
    return int(min(units[~np.isnan(track.values)], default=present[0]))


class _Placer:
    """Finds a grid and positions once for all the series that share their times."""

    def __init__(self, times: Times, tracks: Sequence[Track], account: Account) -> None:
        self.times, self.given = times, account.overrides
        self.labels = np.array(times.texts, object)
        self.placed: dict[bytes, Placed] = {}
        used = np.zeros(len(self.labels), bool)
        for track in tracks:
            used[track.times] = True
        self.used = np.flatnonzero(used)
        self.undated = bool((times.units[self.used] == STEP).all())
        self.shared_freq = None
        if self.undated:
            if self.given.freq or self.given.timezone:
                raise FileRefusal(
                    "dates_required",
                    "`freq` and `timezone` need dates, and none were found. Name their column in "
                    "`time`; for a season without dates, set `period`.",
                    "time",
                )
            self.step = int(np.gcd.reduce(np.diff(times.written[self.used]))) or 1
        elif len(tracks) > 1 and min(len(track.times) for track in tracks) < _ENOUGH_TIMES:
            try:
                grid, _ = infer_grid(self._stamps(self.used), self.given.freq, self.given.timezone)
                self.shared_freq = frequency_name(grid)
            except InputError:
                self.shared_freq = None  # then each series must show its own

    def place(self, codes: Ints) -> Placed:
        key = codes.tobytes()
        if key not in self.placed:
            self.placed[key] = self._place(codes)
        return self.placed[key]

    def _stamps(self, codes: Ints) -> Timestamps:
        offsets, labels = self.times.offsets[codes], self.labels[codes].tolist()
        stated = offsets != NO_OFFSET
        if stated.any() and not stated.all():
            raise InputError(
                "mixed_offsets",
                f"{quoted(labels[stated.argmax()])} has an offset from UTC, and "
                f"{quoted(labels[stated.argmin()])} has none. Give it on every time or on none.",
            )
        return Timestamps(labels, self.times.written[codes], offsets if stated.any() else None)

    def _place(self, codes: Ints) -> Placed:
        if self.undated:
            written = self.times.written[codes]
            return Grid(), (written - written.min()) // self.step, []
        stamps, freq = self._stamps(codes), self.given.freq
        if stamps.offsets is None and self.given.timezone is None:
            refuse_unzoned_clock_change(stamps.written)
        if freq is None and len(codes) < _ENOUGH_TIMES:
            unit = int(self.times.units[codes[0]])
            label_freq = _UNIT_FREQS[UNITS[unit]] if unit else None
            if self.shared_freq and (self.times.units[self.used] == unit).all():
                try:
                    return self._locate(stamps, self._own_freq(stamps) or self.shared_freq)
                except InputError:
                    pass  # its own times may still show another
            if np.ptp(stamps.written) == 0:
                freq = label_freq
        return self._locate(stamps, freq)

    def _own_freq(self, stamps: Timestamps) -> str | None:
        """Even a short series keeps a frequency that its times fill completely."""
        if len(stamps.written) < 4:
            return None
        grid, positions, _ = self._locate(stamps, None)
        return frequency_name(grid) if np.ptp(positions) < len(positions) else None

    def _locate(self, stamps: Timestamps, freq: str | None) -> Placed:
        grid, notices = infer_grid(stamps, freq, self.given.timezone)
        positions, moved = locate(grid, stamps, whole_series=True)
        return grid, positions, notices + moved


def _on_grid(track: Track, placed: Placed, account: Account) -> tuple[Series, list[Notice]]:
    grid, positions, notices = placed
    given = account.overrides
    positions, rows, merged = merge_rows(grid, positions, track.values[None], given.duplicates)
    grid, columns = spread_rows(grid, positions, rows, inferred=grid.dated and not given.freq)
    if not grid.dated:
        grid = replace(grid, origin=0)
    periods, unknown = chosen_periods(grid, given.period), not (given.period or grid.dated)
    return Series(columns[0], grid, periods, periods_unknown=unknown).checked(), notices + merged
