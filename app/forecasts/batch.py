"""Forecasting many series on all cores, each succeeding or failing alone."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from pydantic import TypeAdapter

from app.database import Database
from app.forecasts.schemas import MAX_BATCH_NUMBERS, BatchRequest, BatchSeries
from app.forecasts.service import forecast_answer
from app.http.problems import problem_of
from app.http.responses import FormatName, Rendered, Row, dump, render
from app.runtime import Runtime
from app.series.schemas import SeriesName
from app.series.service import resolve
from core import budget
from core.errors import InputError
from core.families import fit
from core.limits import MAX_HORIZON

Item = TypeVar("Item")
Result = dict[str, Any]

LARGEST_CHUNK = 32

_NAME: TypeAdapter[str] = TypeAdapter(SeriesName)


async def forecast_batch(runtime: Runtime, request: BatchRequest, form: FormatName) -> Rendered:
    check_size(
        [_field(item, "horizon") or request.horizon for item in request.series], request.levels
    )

    def work(item: Any) -> Result:
        identity = item if isinstance(item, str) else _field(item, "id")
        return alone(identity, lambda: _forecast_item(runtime.database, request, item))

    return await gather_results(runtime, work, request.series, form)


def _field(item: Any, name: str) -> str | int | None:
    """A plain field of an item that has not been validated yet."""
    value = item.get(name) if isinstance(item, dict) else None
    return value if isinstance(value, str | int) and not isinstance(value, bool) else None


def check_size(horizons: Sequence[object], levels: Sequence[float]) -> None:
    steps = sum(h for h in horizons if isinstance(h, int) and 0 < h <= MAX_HORIZON)
    if (numbers := steps * (1 + 2 * len(levels))) > MAX_BATCH_NUMBERS:
        raise InputError(
            "batch_too_large",
            f"The answer would hold {numbers} points and bounds, and the limit is "
            f"{MAX_BATCH_NUMBERS}. Split the batch.",
        )


def _forecast_item(database: Database, request: BatchRequest, item: Any) -> Result:
    own = None if isinstance(item, str) else BatchSeries.model_validate(item)
    horizon = (own and own.horizon) or request.horizon
    if horizon is None:
        raise InputError("invalid_request", "`horizon` is required, on the series or the batch.")
    series, notices = resolve(database, own or _NAME.validate_python(item))
    model = fit((own and own.model) or request.model, series)
    forecast = model.forecast(horizon, request.levels, own.future_regressors if own else None)
    return forecast_answer(model, forecast, notices)


def alone(identity: str | int | None, work: Callable[[], Result]) -> Result:
    """The result of one series, or its error."""
    try:
        with budget.share():
            return {"id": identity, **work()}
    except Exception as error:
        return {"id": identity, "error": problem_of(error, f"Series {identity!r} of a batch")}


async def gather_results(
    runtime: Runtime, work: Callable[[Item], Result], items: Sequence[Item], form: FormatName
) -> Rendered:
    size = min(max(len(items) // (8 * runtime.settings.workers), 1), LARGEST_CHUNK)
    chunks = [items[start : start + size] for start in range(0, len(items), size)]
    if form == "json":
        parts = await runtime.compute_each(lambda chunk: dump([*map(work, chunk)])[1:-1], chunks)
        return Rendered(b'{"results":[%b]}' % b",".join(parts))
    tables = await runtime.compute_each(lambda chunk: flat_rows([*map(work, chunk)]), chunks)
    rows = [row for table in tables for row in table]
    return await runtime.compute(
        render, {"results": rows}, "results", form, ("id", "time", "point")
    )


def flat_rows(results: Sequence[Result]) -> list[Row]:
    """A row for each forecast step, and one for each series that failed."""
    rows: list[Row] = []
    for result in results:
        if "error" in result:
            rows.append({"id": result["id"], "error": result["error"]["detail"]})
        else:
            codes = ";".join(notice.code for notice in result["warnings"])
            rows += [{"id": result["id"], **row, "warnings": codes} for row in result["forecast"]]
    return rows
