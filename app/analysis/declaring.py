"""Declaring an analysis: a function from its request to its findings becomes a route."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal, TypeVar, get_type_hints

import numpy as np
from fastapi import Query, Response
from pydantic import ConfigDict, Field

from app.database import Database
from app.examples import examples
from app.http.responses import TABLE, Format, Rendered, Warned, render
from app.http.routing import resource_router
from app.runtime import CurrentRuntime
from app.series.schemas import SeriesSource
from app.series.service import resolve
from core.errors import InputError, Notice
from core.model.preparation import prepare, settle_transform
from core.model.spec import Spec, TransformField
from core.schema import Integer, Number, Record
from core.series.series import Series

MAX_POINTS = 100_000
Row = dict[str, Any]
Work = TypeVar("Work", bound=Callable[[Any, "Reader"], Row])
Coefficient = Annotated[Number, Field(ge=-1e12, le=1e12)]
Vector = Annotated[list[Coefficient], Field(max_length=40)]
Steps = Annotated[Integer, Field(ge=1, le=1000)]
Few = Annotated[Integer, Field(ge=0, le=12)]
Significance = Annotated[Literal[1, 5, 10], Field(description="In percent.")]

router = resource_router("/analysis", "Analysis")


class Findings(Warned):
    """Each route's fields and tables are listed in docs/identification.md."""

    model_config = ConfigDict(extra="allow")

    message: str


class OneSeries(Record):
    series: SeriesSource
    transform: TransformField | None = None


class Reader:
    """Reads a request's series, and keeps what there was to say about them."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.notices: list[Notice] = []

    def __call__(self, source: Any, transform: Any = None, most: int = MAX_POINTS) -> Series:
        series, notices = resolve(self.database, source)
        self.notices += notices
        if len(series) > most:
            raise InputError("too_many_points", f"This takes {most} points, and got {len(series)}.")
        spec = settle_transform(Spec(type="analysis", transform=transform, regressors=()), series)
        return replace(series, values=prepare(spec, replace(series, periods=(1,))).values)


def analysis(path: str, tables: tuple[str, ...], **bodies: Any) -> Callable[[Work], Work]:
    def declare(work: Work) -> Work:
        def answer(database: Database, request: Any, table: str, form: Any) -> Rendered:
            read = Reader(database)
            try:
                with np.errstate(all="ignore"):
                    found = work(request, read)
            except np.linalg.LinAlgError:
                detail = "The input is singular, or its numbers are too unlike in size."
                raise InputError("singular_matrix", detail) from None
            return render(
                found | {"warnings": read.notices + found.get("warnings", [])}, table, form
            )

        async def tabular(
            request: Any,
            runtime: CurrentRuntime,
            format: Any = "json",
            table: Any = (*tables, "")[0],
        ) -> Response:
            return (
                await runtime.compute(answer, runtime.database, request, table, format)
            ).response()

        async def plain(request: Any, runtime: CurrentRuntime) -> Response:
            return await tabular(request, runtime)

        endpoint: Any = tabular if tables else plain
        hints: Any = Annotated, Literal
        endpoint.__annotations__ = {
            "request": hints[0][get_type_hints(work)["request"], examples(**bodies)],
            "runtime": CurrentRuntime,
        }
        if tables:
            which = Query(description="Which one `rows` and `csv` give.")
            endpoint.__annotations__ |= {
                "format": Format,
                "table": hints[0][hints[1][tables], which],
            }
        router.post(
            path,
            name=work.__name__,
            description=work.__doc__,
            response_model=Findings | list[Row] if tables else Findings,
            responses=TABLE if tables else None,
        )(endpoint)
        return work

    return declare
