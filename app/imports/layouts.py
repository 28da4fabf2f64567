"""Each layout of a table, turned into the same thing: runs of times with their values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.imports.dates import YEAR, Times, parse_times, steps
from app.imports.frame import Frame
from app.imports.header import month_column, period_columns
from app.imports.keys import find_keys, group_rows
from app.imports.kinds import kind_of
from app.imports.limits import MAX_SERIES, too_large
from app.imports.numerals import parse_numbers
from app.imports.reading import FileRefusal
from app.imports.stray_rows import drop_notes, drop_undated
from app.imports.table import Column, distinct, distinct_if_worthwhile
from app.imports.time_columns import find_time_columns, part_meant, read_times, with_part
from app.imports.words import CALENDAR_PARTS, means, part_of_year
from core.arrays import Floats, Ints
from core.errors import listing, quoted


class Track(NamedTuple):
    """One series, before it is put on a grid."""

    name: str
    # Indices into the file's distinct times.
    times: Ints
    values: Floats
    # The file's row of each, where times run down.
    rows: Ints | None = None


def read_tracks(frame: Frame) -> tuple[Times, list[Track]]:
    readers = {
        "down": _down,
        "across": _across,
        "year_by_month": _year_by_month,
        "month_by_year": _month_by_year,
    }
    return readers[frame.layout](frame)


def _numbers(frame: Frame, columns: Sequence[int]) -> Floats:
    frame.assign("value", columns)
    frame.account.reading.n_rows = len(frame.body)
    cells = distinct_if_worthwhile(frame.body.cells[:, columns].ravel())

    def place(text: int) -> str:
        row, column = divmod(int((cells.codes == text).argmax()), len(columns))
        return f"row {frame.body.rows[row]}, column {quoted(frame.names[columns[column]])}"

    numbers = parse_numbers(cells.texts, place, frame.account)
    return numbers[cells.codes].reshape(-1, len(columns))


def _groups(frame: Frame, candidates: list[int], times: Ints | None) -> list[tuple[str, Ints]]:
    keys = find_keys(frame, candidates, times)
    frame.assign("key", keys)
    return group_rows(frame, keys, times)


def _dated_rows(frame: Frame, columns: list[int]) -> tuple[Times, Ints]:
    frame.assign("time", columns)
    times, column = read_times(frame, columns)
    dated = times.valid[column.codes]
    drop_undated(frame, column, dated)
    return times, column.codes[dated]


def _down(frame: Frame) -> tuple[Times, list[Track]]:
    time_columns = find_time_columns(frame)
    if time_columns:
        times, codes = _dated_rows(frame, time_columns)
    values = _value_columns(frame, time_columns)
    labels = [
        at
        for at in frame.of_kind("text", "number")
        if at not in (*time_columns, *values)
        and (frame.kinds[at] == "text" or _is_label(frame, at))
        and not means(frame.headings[at], *CALENDAR_PARTS)
    ]
    if time_columns:
        moments = np.unique(times.written, return_inverse=True)[1][codes]
        groups = _groups(frame, labels, moments)
    else:
        _check_not_decimal_commas(frame)
        groups = _groups(frame, labels, np.zeros(len(frame.body), np.int64))
        times, codes = _in_file_order(frame, groups)
    if len(groups) * len(values) > MAX_SERIES:
        raise too_large("series", MAX_SERIES)
    numbers = _numbers(frame, values)
    _report_unread(frame)

    def name(label: str, column: int) -> str:
        title = frame.titles[column]
        if len(values) == 1:
            return label or frame.headings[column] or title or "value"
        own = title if title and frame.titles.count(title) == 1 else frame.names[column]
        return f"{label},{own}" if label else own

    tracks: list[Track] = []
    for label, rows in groups:
        own_times, file_rows = codes[rows], frame.body.rows[rows]
        tracks += (
            Track(name(label, column), own_times, numbers[rows, at], file_rows)
            for at, column in enumerate(values)
        )
    return times, tracks


def _check_not_decimal_commas(frame: Frame) -> None:
    account = frame.account
    guessed = account.reading.separator == "," and not account.overrides.separator
    is_bare_pair = guessed and len(frame.names) == 2 and not any(frame.headings)
    if is_bare_pair and all(re.fullmatch(r"\d*", cell) for cell in frame.cells(1)[:200]):
        raise FileRefusal(
            "ambiguous_separator",
            f"{quoted(','.join(frame.body.cells[0]))} could be two numbers, or one with a decimal "
            "comma. Set `separator` to comma for two, or to semicolon for one.",
            "separator",
            ["comma", "semicolon"],
        )


def _in_file_order(frame: Frame, groups: list[tuple[str, Ints]]) -> tuple[Times, Ints]:
    codes = np.zeros(len(frame.body), np.int64)
    for _, rows in groups:
        codes[rows] = np.arange(len(rows))
    # In a single column, a blank line is all that a missing value leaves.
    positions = frame.body.rows if len(frame.names) == 1 else np.arange(len(codes))
    return steps(positions), codes


def _is_label(frame: Frame, column: int) -> bool:
    """Anything under a name such as `product_id`, or whole numbers under one such as `store`."""
    if not means(frame.headings[column], "series", "label", "remark"):
        return means(frame.headings[column], "code")
    cells = frame.cells(column)
    if means(frame.headings[column], "label") and len(set(cells)) > 0.6 * len(cells):
        return False  # sales by channel may be headed `store` too
    return all(re.fullmatch(r"\d*", cell) for cell in cells[:200])


def _is_counter(frame: Frame, column: int) -> bool:
    """A row number, as data frames write before their columns."""
    if not means(frame.headings[column], "counter") or not any(frame.headings):
        return False
    cells = frame.cells(column)[:200]
    if not all(re.fullmatch(r"\d{1,9}", cell) for cell in cells):
        return False
    return bool((np.diff(cells.astype(np.int64)) == 1).mean() > 0.5) if len(cells) > 1 else True


def _value_columns(frame: Frame, time_columns: list[int]) -> list[int]:
    if given := frame.given("value"):
        if clash := [at for at in given if at in (*time_columns, *(frame.given("key") or ()))]:
            detail = f"{quoted(frame.names[clash[0]])} is in `value`, and in `time` or `key` too."
            raise FileRefusal("conflicting_fields", detail, "value", frame.names)
        return given
    taken = {*time_columns, *(frame.given("key") or ())}
    free = [at for at in range(len(frame.names)) if at not in taken]
    named = [at for at in free if means(frame.headings[at], "value")]
    numeric = [at for at in free if frame.kinds[at] == "number" and not _is_counter(frame, at)]
    measured = [
        at
        for at in numeric
        if not (_is_label(frame, at) or _is_time_again(frame, at, time_columns))
    ]
    if len(named) == 1 and (frame.kinds[named[0]] == "number" or not measured):
        return named
    if measured:
        return measured
    unread = [at for at in free if frame.kinds[at] in ("text", "empty")]
    if len(numeric) == 1 and not unread:
        return numeric
    raise FileRefusal(
        "value_not_found",
        f"No column of values was found; the first row is {quoted(frame.body.line(0))}. Name it "
        "in `value`, and any text that means no value in `missing`.",
        "value",
        frame.named(free),
    )


def _is_time_again(frame: Frame, column: int, time_columns: list[int]) -> bool:
    """A year or a weekday's number beside the date, or the same moment in Unix time."""
    heading = frame.headings[column]
    if not time_columns or not means(heading, "calendar_field", *CALENDAR_PARTS):
        return False
    return all(re.fullmatch(r"\d*", cell) for cell in frame.cells(column)[:200])


def _report_unread(frame: Frame) -> None:
    """Numbers that were not asked for and not read, so that no series is lost unseen."""
    if frame.account.overrides.value:
        return

    def has_numbers(at: int) -> bool:
        if frame.kinds[at] == "text":
            return any(re.match(r"-?\d[\d.,]*( |$)", cell) for cell in frame.cells(at)[:200])
        return frame.kinds[at] == "number" and not _is_counter(frame, at)

    columns = frame.account.reading.columns
    unread = [
        quoted(column.name)
        for at, column in enumerate(columns)
        if column.role == "ignored" and has_numbers(at)
    ]
    if unread:
        message = (
            f"These columns were not read: {listing(unread)}. To read one, name it in `value`."
        )
        frame.account.warn("columns_ignored", message)


def _wrong_layout(frame: Frame, lacks: str) -> FileRefusal:
    return FileRefusal(
        "wrong_layout",
        f"The table was read as '{frame.layout}', but {lacks}. Set `layout` or `header_row`.",
        "layout",
        ["down", "across", "year_by_month", "month_by_year"],
    )


def _header_times(frame: Frame) -> tuple[list[int], Times]:
    periods = frame.given("value") or period_columns(frame.headings)
    if not periods:  # bare numbers are taken as times only when `layout` says so
        periods = [at for at, text in enumerate(frame.headings) if kind_of(text) == "number"]
    if not periods:
        raise _wrong_layout(frame, "its header has no times (`time=none` does without)")
    times = parse_times([frame.headings[at] for at in periods], frame.account)
    wrong = [at for at, valid in zip(periods, times.valid, strict=True) if not valid]
    if not frame.account.overrides.value:
        between = set(range(periods[0], periods[-1])) - set(periods)
        numeric = sorted(between.intersection(frame.of_kind("number")))
        wrong += (at for at in numeric if not means(frame.headings[at], "total"))
    if wrong:
        raise FileRefusal(
            "invalid_timestamp",
            f"{quoted(frame.names[wrong[0]])} in the header is not a time. Correct it, or name the "
            "columns to read in `value`.",
            "value",
        )
    return periods, times


def _label_columns(frame: Frame, first_value: int, taken: Sequence[int]) -> list[int]:
    before = [at for at in frame.of_kind("number") if at < first_value]
    whole = [at for at in before if all(re.fullmatch(r"\d*", c) for c in frame.cells(at)[:200])]
    found = frame.of_kind("text") + [at for at in whole if not _is_counter(frame, at)]
    return sorted(set(found) - set(taken))


def _across_undated(frame: Frame) -> tuple[Times, list[Track]]:
    """A row a series, of any length: the blanks that fill a row up are not gaps."""
    keys = frame.given("key") or []
    labels = keys or frame.of_kind("text")
    first = max(labels, default=-1) + 1
    columns = frame.given("value") or list(range(first, len(frame.names)))
    if not columns:
        raise _wrong_layout(frame, "no values follow its labels")
    groups = _groups(frame, labels, None)
    numbers = _numbers(frame, columns)
    _report_unread(frame)
    tracks = []
    for label, rows in groups:
        order = np.arange(np.flatnonzero(~np.isnan(numbers[rows]).all(axis=0)).max(initial=0) + 1)
        values = numbers[rows, : len(order)].ravel()
        tracks.append(Track(label or "value", np.tile(order, len(rows)), values))
    return steps(np.arange(len(columns))), tracks


def _across(frame: Frame) -> tuple[Times, list[Track]]:
    if frame.given("time") == []:
        return _across_undated(frame)
    periods, times = _header_times(frame)
    drop_notes(frame, periods)
    groups = _groups(frame, _label_columns(frame, periods[0], periods), None)
    numbers = _numbers(frame, periods)
    _report_unread(frame)
    order = np.arange(len(periods))
    return times, [
        Track(label or "value", np.tile(order, len(rows)), numbers[rows].ravel())
        for label, rows in groups
    ]


def _year_by_month(frame: Frame) -> tuple[Times, list[Track]]:
    parts = {at: part for at, text in enumerate(frame.headings) if (part := part_of_year(text))}
    # Quarters beside months are their totals.
    months = frame.given("value") or [at for at in parts if parts[at][0] == "M"] or list(parts)
    others = [at for at in frame.of_kind("number", "date") if at not in parts]
    years = frame.given("time") or [at for at in others if means(frame.headings[at], "year")]
    years = (years or others)[:1]
    if not years or not months or not set(months) <= set(parts):
        raise _wrong_layout(frame, "it lacks a column of years, or columns named for months")
    _check_calendar_order([parts[at] for at in months])
    times, codes = _dated_rows(frame, years)
    if (times.units[codes] != YEAR).any():
        raise _wrong_layout(frame, f"{quoted(frame.names[years[0]])} does not hold years")
    groups = _groups(frame, _label_columns(frame, months[0], [*parts, *years]), codes)
    numbered = times.written[codes].view("M8[us]").astype("M8[Y]").astype(str)
    labels = [f"{year} {parts[at]}" for year in numbered for at in months]
    return _calendar_tracks(frame, groups, months, distinct(labels))


def _month_by_year(frame: Frame) -> tuple[Times, list[Track]]:
    years, _ = _header_times(frame)
    named = [at for at in range(years[0]) if means(frame.headings[at], "month", "quarter")]
    found = month_column(frame.body, range(years[0]))
    months = frame.given("time") or (named if found is None else [found])
    if not months:
        raise _wrong_layout(frame, "it has no column of months")
    frame.assign("time", months[:1])
    part = part_meant(frame, months[0])
    column = distinct(frame.cells(months[0]))
    parts = [part_of_year(with_part("", text, part).strip()) for text in column.texts]
    _check_calendar_order([part for part in parts if part])
    dated = np.array([part is not None for part in parts])[column.codes]
    drop_undated(frame, column, dated)
    codes = column.codes[dated]
    groups = _groups(frame, _label_columns(frame, years[0], [*months, *years]), codes)
    labels = [f"{frame.headings[at]} {parts[code]}" for code in codes for at in years]
    return _calendar_tracks(frame, groups, years, distinct(labels))


def _check_calendar_order(parts: list[str]) -> None:
    for kind in "MQ":
        own = [part for part in parts if part[0] == kind]
        if own not in (sorted(own), sorted(own, reverse=True)):
            raise FileRefusal(
                "ambiguous_year",
                "The months run across the turn of a year, so a year's label could mean either "
                "of two. Give each month its own year, as in 2024-04.",
            )


def _calendar_tracks(
    frame: Frame, groups: list[tuple[str, Ints]], columns: list[int], labels: Column
) -> tuple[Times, list[Track]]:
    """The blanks that fill up the first and last years are not gaps."""
    times = parse_times(labels.texts, frame.account)
    if not times.valid.all():
        raise _wrong_layout(frame, f"{quoted(labels.texts[times.valid.argmin()])} is not a time")
    numbers = _numbers(frame, columns)
    _report_unread(frame)
    tracks = []
    for label, rows in groups:
        codes, values = labels.codes.reshape(numbers.shape)[rows].ravel(), numbers[rows].ravel()
        written = times.written[codes]
        if len(observed := written[~np.isnan(values)]):
            inside = (written >= observed.min()) & (written <= observed.max())
            codes, values = codes[inside], values[inside]
        tracks.append(Track(label or "value", codes, values))
    return times, tracks
