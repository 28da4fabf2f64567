"""Rows inside or below a table that are not data: notes, totals and footers."""

import re

import numpy as np

from app.imports.frame import Frame
from app.imports.kinds import kind_of
from app.imports.reading import FileRefusal, Reason
from app.imports.table import Column, shown
from app.imports.words import means
from core.arrays import Bools
from core.errors import quoted


def drop_undated(frame: Frame, times: Column, dated: Bools) -> None:
    """A row that has a value is left out only as a total or a footer, and never quietly."""
    body, numeric = frame.body, frame.given("value") or frame.of_kind("number")
    last = np.flatnonzero(dated).max(initial=-1)
    for index in np.flatnonzero(~dated).tolist():
        cells, time = body.cells[index], shown(times.texts[times.codes[index]])
        reason: Reason = "footer" if index > last else "note"
        repeats_header = [shown(cell) for cell in cells[:20]] == frame.headings[:20]
        has_value = not repeats_header and any(kind_of(cells[at]) == "number" for at in numeric)
        if has_value or last < 0:
            is_total = means(time, "total") or (
                not time and any(means(cell, "total") for cell in cells[:20])
            )
            is_footer = index > last and not re.search(r"\d", time) and len(body) - last < 10
            if last < 0 or not (is_total or is_footer):
                raise _not_a_time(frame, index, time, only=last >= 0)
            reason = "total" if is_total else reason
            frame.account.warn(
                "rows_skipped",
                f"Rows with numbers but no time were left out, such as row {body.rows[index]}, "
                f"{quoted(body.line(index))}.",
            )
        frame.account.skip(int(body.rows[index]), reason, body.line(index))
    if not dated.all():
        frame.body = body.take(dated)


def _not_a_time(frame: Frame, index: int, time: str, *, only: bool) -> FileRefusal:
    row = int(frame.body.rows[index])
    what = f"{quoted(time)} in row {row} is not a time" if time else f"Row {row} has no time"
    if only:
        detail = f"{what}. Correct it, or leave the row out with `skip_rows`."
        return FileRefusal("invalid_timestamp", detail, "skip_rows", [row])
    detail = f"{what}, nor is any other in its column. Name the time column in `time`."
    return FileRefusal("invalid_timestamp", detail, "time", frame.names)


def drop_notes(frame: Frame, periods: list[int]) -> None:
    """Where each row is a series, a note has no values and fewer labels than a series has."""
    body = frame.body
    filled = body.cells.astype(bool)
    kept = np.asarray(filled[:, periods].any(axis=1))
    labels = filled[:, : periods[0]].sum(axis=1)
    if kept.any() and labels[kept].min() > 1:
        kept |= labels >= labels[kept].min()
    for index in np.flatnonzero(kept).tolist():
        kinds = set(map(kind_of, (cell for cell in body.cells[index, periods[:3]] if cell)))
        if kinds == {"text"}:
            kept[index] = any(kind_of(cell) == "number" for cell in body.cells[index, periods])
        elif body.cells[index, periods[0]] == frame.headings[periods[0]]:
            kept[index] = body.cells[index].tolist() != frame.headings
    last = np.flatnonzero(kept).max(initial=-1)
    for index in np.flatnonzero(~kept).tolist():
        reason: Reason = "footer" if index > last else "note"
        frame.account.skip(int(body.rows[index]), reason, body.line(index))
    frame.body = body.take(kept)
    if not kept.any():
        raise FileRefusal("no_data", "The file has no values under its times.")
