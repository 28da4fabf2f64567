"""Answers as JSON, as bare rows, as CSV, or as a chart."""

import csv
import hashlib
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import orjson
from fastapi import Query, Request, Response
from pydantic import BaseModel

from core.arrays import Floats
from core.errors import Notice
from core.lazy import lazy
from core.limits import check_table
from core.series.grid import Grid

FormatName = Literal["json", "rows", "csv"]
Format = Annotated[
    FormatName, Query(description="`rows` is the table as a bare array; `csv` is the same as CSV.")
]
ChartFormatName = Literal["json", "rows", "csv", "svg"]
ChartFormat = Annotated[
    ChartFormatName,
    Query(description="`rows` is the table as a bare array, `csv` is CSV, and `svg` is a chart."),
]
Row = Mapping[str, Any]

JSON = "application/json"
# For a route's `responses`, where it takes `format`.
TABLE: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}
CHART: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}, "image/svg+xml": {}}}}

WHICH_TABLE = Query(description="Which one `rows` and `csv` give.")


class Answer(BaseModel):
    """The base of response schemas. They document; the routes write their JSON directly."""


class Warned(Answer):
    warnings: list[Notice]


@dataclass(frozen=True)
class Rendered:
    body: bytes
    media_type: str = JSON
    headers: Mapping[str, str] = field(default_factory=dict)

    @lazy
    def etag(self) -> str:
        digest = hashlib.blake2b(self.body + repr(self.headers).encode(), digest_size=12)
        return f'"{digest.hexdigest()}"'

    def response(self, status: int = 200) -> Response:
        return Response(self.body, status, self.headers, self.media_type)

    def conditional(self, request: Request) -> Response:
        """304 if the caller has this very answer."""
        headers = {**self.headers, "etag": self.etag, "cache-control": "private, no-cache"}
        held = request.headers.get("if-none-match", "")
        if self.etag in held or held == "*":
            return Response(status_code=304, headers=headers)
        return Response(self.body, 200, headers, self.media_type)


def dump(payload: Any) -> bytes:
    """NaN and infinity become null."""
    return orjson.dumps(payload, option=orjson.OPT_SERIALIZE_NUMPY)


def json_response(payload: Any, status: int = 200, **headers: str) -> Response:
    return Response(dump(payload), status, headers, JSON)


def render(
    payload: Mapping[str, Any], table: str, form: FormatName, names: Iterable[str] = ()
) -> Rendered:
    """The payload, or only its `table`. `names` head the CSV of a table that is empty."""
    if form == "json":
        return Rendered(dump(payload))
    headers = _warning_header(payload.get("warnings", ()))
    if form == "rows":
        return Rendered(dump(payload[table]), JSON, headers)
    return Rendered(to_csv(payload[table], names), "text/csv; charset=utf-8", headers)


def render_chart(svg: bytes, notices: Iterable[Notice]) -> Rendered:
    # Opened by itself, an SVG is a document of this origin, and could otherwise run scripts.
    policy = {"content-security-policy": "default-src 'none'; style-src 'unsafe-inline'"}
    return Rendered(svg, "image/svg+xml", policy | _warning_header(notices))


def _warning_header(notices: Iterable[Notice]) -> dict[str, str]:
    """A bare table has no place for warnings, and they must not vanish."""
    codes = ", ".join(dict.fromkeys(notice.code for notice in notices))
    return {"statecast-warnings": codes} if codes else {}


def timed_rows(grid: Grid, columns: Mapping[str, Floats]) -> list[Row]:
    """A row for each position from the grid's first."""
    check_table(sum(map(len, columns.values())))
    lists = [column.tolist() for column in columns.values()]
    names = ("time", *columns)
    rows = zip(grid.labels(0, len(lists[0])), *lists, strict=True)
    return [dict(zip(names, row, strict=True)) for row in rows]


def to_csv(rows: Sequence[Row], names: Iterable[str] = ()) -> bytes:
    header = list(dict.fromkeys(name for row in rows for name in row)) or list(names)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, header))
    writer.writerows([_cell(row.get(name)) for name in header] for row in rows)
    return text.getvalue().encode()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list | tuple):
        value = ";".join(map(str, value))
    # A spreadsheet would run text that starts this way as a formula.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
