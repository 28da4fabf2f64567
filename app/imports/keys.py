"""Finding the columns that tell one series from another."""

from collections.abc import Sequence

import numpy as np

from app.imports.frame import Frame
from app.imports.limits import MAX_SERIES
from app.imports.reading import Account, FileRefusal
from app.imports.table import Column, distinct, shown
from app.imports.words import means
from core.arrays import Ints
from core.errors import listing, quoted

_MOST_CANDIDATES = 50


def combine(codes: Sequence[Ints]) -> Ints:
    """Numbers from 0 that are equal where the rows agree in every column."""
    joint = np.zeros(len(codes[0]), np.int64)
    for column in codes:
        joint = np.unique(joint * (column.max() + 1) + column, return_inverse=True)[1]
    return joint


def filled_down(column: Column, name: str, account: Account) -> Column:
    """Merged cells and pivot tables write a label only in the first row of its group."""
    if not _heads_groups(column):
        return column
    filled = column.codes != column.texts.index("")
    account.warn("labels_filled", f"Blank cells in {quoted(name)} took the label above them.")
    above = np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))
    return Column(column.texts, column.codes[above])


def _heads_groups(column: Column) -> bool:
    if "" not in column.texts[1:]:
        return False
    labels = column.codes[column.codes != column.texts.index("")]
    return len(labels) <= 0.6 * len(column.codes) and bool(np.diff(labels).all())


def _labels(frame: Frame, at: int) -> Column:
    written = distinct(frame.cells(at))
    tidy = distinct(map(shown, written.texts))
    return Column(tidy.texts, tidy.codes[written.codes])


def find_keys(frame: Frame, candidates: Sequence[int], times: Ints | None) -> list[int]:
    """The fewest columns that keep rows with the same time apart.

    `times` is None where each row is a series.
    """
    if (given := frame.given("key")) is not None:
        return given
    count = len(frame.body)
    usable = [at for at in candidates if not means(frame.headings[at], "remark")]
    codes = {}
    for at in usable[:_MOST_CANDIDATES]:
        if times is not None and len(set(frame.cells(at))) > max(0.6 * count, 1):
            continue  # an order's number, or free text
        column = _labels(frame, at)
        mostly_blank = (frame.cells(at) == "").mean() > 0.5
        if not mostly_blank or _heads_groups(column):
            codes[at] = filled_down(column, "", Account(frame.account.overrides)).codes
    base = np.zeros(count, np.int64) if times is None else times

    def groups(columns: Sequence[int], start: Ints) -> int:
        return int(combine([start, *(codes[at] for at in columns)]).max()) + 1

    def merit(at: int) -> tuple[bool, bool, bool, int]:
        heading = frame.headings[at]
        return means(heading, "series"), means(heading, "code"), means(heading, "label"), -at

    keys = [at for at in codes if np.ptp(codes[at])]
    needed, blank = groups(keys, base), np.zeros(count, np.int64)
    for at in sorted(keys, key=merit):
        rest = [other for other in keys if other != at]
        if groups(rest, base) == needed:
            splits = groups(rest, blank) < groups(keys, blank)
            if splits and means(frame.headings[at], "series"):
                continue  # series that do not overlap in time are still two
            if splits:
                frame.account.warn(
                    "column_not_a_key",
                    f"{quoted(frame.names[at])} changes within a series, and was left out. If it "
                    "tells series apart, name it in `key`.",
                )
            keys = rest
    # A file of one series keeps the name that it would have among others.
    naming = [at for at in codes if times is None or means(frame.headings[at], "series")]
    return keys or sorted(naming, key=merit)[-1:]


def group_rows(frame: Frame, keys: Sequence[int]) -> list[tuple[str, Ints]]:
    """Each series' label and rows, in the order of the file."""
    if not keys:
        return [("", np.arange(len(frame.body)))]
    columns = [filled_down(_labels(frame, at), frame.names[at], frame.account) for at in keys]
    codes = combine([column.codes for column in columns])
    if codes.max() >= MAX_SERIES:
        raise FileRefusal(
            "too_many_series",
            f"{listing(frame.named(keys))} would make {codes.max() + 1:,} series, and the limit is "
            f"{MAX_SERIES:,}. Split the file, or set `key`.",
            "key",
            [*frame.names, "none"],
        )
    order = np.argsort(codes, kind="stable")
    groups = sorted(np.split(order, np.cumsum(np.bincount(codes))[:-1]), key=lambda rows: rows[0])
    return [
        (",".join(column.texts[column.codes[rows[0]]] or "(blank)" for column in columns), rows)
        for rows in groups
    ]
