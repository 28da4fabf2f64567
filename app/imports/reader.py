"""From a file's bytes to named series. It needs no server and no database."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from app.imports.assembly import assemble
from app.imports.charsets import decode
from app.imports.delimited import read_delimited
from app.imports.frame import find_frame
from app.imports.layouts import read_tracks
from app.imports.overrides import Overrides
from app.imports.reading import Account, FileRefusal, Reading
from app.imports.records import read_json, read_parquet
from app.imports.table import Table
from app.imports.time_columns import find_time_columns
from app.imports.workbooks import OLE, ZIP, read_workbook
from core.errors import InputError, Notice, listing, quoted
from core.series.frequency import frequency_name
from core.series.series import Series

LONGEST_NAME = 200

_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{\]"]|[-\d.]+\s*,))')
_FENCE = re.compile(r"\A\s*```\w*[ \t]*(?=[\r\n])|```\s*\Z")
_PLACEHOLDERS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999)
_OTHER_KINDS = {b"\x1f\x8b": "compressed with gzip", b"%PDF": "a PDF"}


class NamedSeries(NamedTuple):
    name: str
    series: Series
    # What was decided about this series alone.
    notices: list[Notice]

    def summary(self) -> dict[str, Any]:
        values, grid = self.series.values, self.series.grid
        observed = np.flatnonzero(~np.isnan(values))
        ends = observed[[0, -1]] if len(observed) else observed
        start, end = grid.labels_at(ends) if len(ends) else (None, None)
        first, last = values[ends].tolist() or (None, None)
        return {
            "name": self.name,
            "freq": frequency_name(grid),
            "start": start,
            "end": end,
            "n_observed": len(observed),
            "n_missing": len(values) - len(observed),
            "first_value": first,
            "last_value": last,
        }

    def inline(self) -> dict[str, Any]:
        """As the routes that take a series want it."""
        series, grid = self.series, self.series.grid
        return {
            "timestamps": grid.labels(0, len(series)),
            "values": series.values,
            "freq": frequency_name(grid),
            "timezone": grid.timezone,
            "period": None if series.periods_unknown else series.periods,
        }


@dataclass(frozen=True)
class FileContent:
    series: list[NamedSeries]
    reading: Reading
    # What was decided about the file as a whole.
    notices: list[Notice]

    def warnings(self) -> list[Notice]:
        """The file's notices, then one for each kind that its series have."""
        by_code: dict[str, list[tuple[str, Notice]]] = {}
        for name, _, notices in self.series:
            for notice in notices:
                by_code.setdefault(notice.code, []).append((name, notice))
        found = list(self.notices)
        for code, [(name, notice), *others] in by_code.items():
            more = f" and {len(others)} more series" if others else ""
            where = f"{quoted(name)}{more}: " if len(self.series) > 1 else ""
            found.append(Notice(code, where + notice.message))
        return found


def read_file(data: bytes, overrides: Overrides | None = None) -> FileContent:
    """Every series in the file, or a `FileRefusal` that names the cause: never a part of them."""
    account = Account(overrides or Overrides())
    reading = account.reading
    try:
        times, tracks = read_tracks(find_frame(_read_table(data, account), account))
        made = assemble(times, tracks, account)
        if all(np.isnan(series.values).all() for _, series, _ in made):
            raise FileRefusal("no_data", "Every value in the file is missing.", "value")
        names = _stored_names([name for name, _, _ in made], account)
    except InputError as error:
        refusal = error if isinstance(error, FileRefusal) else FileRefusal(error.code, error.detail)
        refusal.reading = reading
        raise refusal from None
    found = [
        NamedSeries(name, series, notices + _ending(series) + _placeholders(series))
        for name, (_, series, notices) in zip(names, made, strict=True)
    ]
    reading.freq = _shared([frequency_name(each.series.grid) for each in found])
    reading.timezone = _shared([each.series.grid.timezone for each in found])
    reading.duplicates = account.overrides.duplicates
    return FileContent(found, reading, list(account.notices.values()))


def _shared(values: Sequence[str | None]) -> str | None:
    return values[0] if len(set(values)) == 1 else None


def _read_table(data: bytes, account: Account) -> Table:
    if data.startswith((ZIP, OLE)):
        return _choose_sheet(read_workbook(data, account), account)
    if data.startswith(b"PAR1") and b"\x00" in data[:100]:
        account.reading.file_type = "parquet"
        return read_parquet(data)
    for start, kind in _OTHER_KINDS.items():
        if data.startswith(start):
            raise InputError("unsupported_file", f"The file is {kind}. Send the table as CSV.")
    text = decode(data, account)
    if "```" in text:
        text = _FENCE.sub("", text)
    if re.match(r"\s*<(!doctype|html|\?xml|table)", text, re.IGNORECASE):
        detail = "The file is a web page or XML, whatever its name. Save it as CSV or xlsx."
        raise InputError("unsupported_file", detail)
    account.reading.file_type = "json" if _JSON.match(text) else "csv"
    return read_json(text) if account.reading.file_type == "json" else read_delimited(text, account)


def _choose_sheet(tables: dict[str, Table], account: Account) -> Table:
    names = [name for name, table in tables.items() if len(table)]
    if not names:
        raise InputError("no_data", "The workbook has no rows of data.")
    if len(names) > 1:
        with_data = [name for name in names if _has_series(tables[name], account.overrides)]
        if len(with_data) != 1:
            raise FileRefusal(
                "ambiguous_sheet",
                f"The workbook has several sheets: {listing(with_data or names, 20)}. Name one in "
                "`sheet`.",
                "sheet",
                with_data or names,
            )
        account.warn(
            "sheet_assumed",
            f"Of {len(names)} sheets, only {quoted(with_data[0])} has a table of times and "
            "numbers, and it was read. Set `sheet` for another.",
        )
        names = with_data
    account.reading.sheet = names[0]
    return tables[names[0]]


def _has_series(table: Table, overrides: Overrides) -> bool:
    try:
        frame = find_frame(table, Account(overrides))
        if frame.layout != "down" or not frame.of_kind("number"):
            return bool(frame.of_kind("number"))
        return len(frame.body) > 2 and bool(find_time_columns(frame))
    except InputError as error:
        return error.code == "ambiguous_time_column"


def _stored_names(labels: Sequence[str], account: Account) -> list[str]:
    """A name is part of a URL, so it has no slash, and is not only dots."""
    given = account.overrides
    if given.name is not None and len(labels) > 1:
        detail = f"`name` is for a file of one series, and this has {len(labels)}. Use `prefix`."
        raise FileRefusal("conflicting_fields", detail, "prefix")
    wanted = [(given.prefix or "") + (given.name or label) for label in labels]
    names = [re.sub(r"/|^\.\.?$", "_", name)[:LONGEST_NAME] for name in wanted]
    if changed := [new for new, old in zip(names, wanted, strict=True) if new != old]:
        account.warn(
            "names_changed",
            f"A name has no slash and at most {LONGEST_NAME} characters, so some were changed, "
            f"such as {quoted(changed[0])}.",
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        detail = f"Several series would be named {quoted(repeated[0])}. Rename them, or set `key`."
        raise FileRefusal("duplicate_names", detail, "key")
    return names


def _placeholders(series: Series) -> list[Notice]:
    """Some sources write -999 for a missing value."""
    lowest = float(np.fmin.reduce(series.values))
    rest = series.values[series.values > lowest]
    if lowest not in _PLACEHOLDERS or rest.min(initial=0) < lowest / 2:
        return []
    message = f"{lowest:g} was read as a number. If it means no value, name it in `missing`."
    return [Notice("possible_placeholder", message)]


def _ending(series: Series) -> list[Notice]:
    missing = np.isnan(series.values)
    if missing.all():
        return [Notice("empty_series", "Every value is missing, so it cannot be forecast.")]
    if not missing[-1]:
        return []
    last = series.grid.label(len(series) - 1)
    return [Notice("ends_in_gap", f"The last values are missing. A forecast starts after {last}.")]
