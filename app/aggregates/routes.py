"""/v1/aggregates"""

from typing import Annotated

from fastapi import Response
from pydantic import Field

from app.aggregates import service, store
from app.examples import examples
from app.forecasts.schemas import ForecastRow, Horizon, Levels, ModelSummary
from app.http.paging import Page, Paged
from app.http.responses import TABLE, Answer, Format, Rendered, Row, Warned, json_response, render
from app.http.routing import resource_router
from app.runtime import CurrentRuntime
from app.series.routes import Name
from core.auto.spec import AutoSpec
from core.evaluation.aggregates import RECONCILED, Aggregate
from core.evaluation.reconciliation import forecast_aggregate
from core.families import AnySpec
from core.limits import MAX_JOINT_SERIES
from core.model.forecast import DEFAULT_LEVELS
from core.schema import Name as Text
from core.schema import Record

router = resource_router("/aggregates", "Aggregates")

MAX_AGGREGATE_HORIZON = 1000


class Declared(Answer):
    name: str
    total: str | None
    levels: dict[str, dict[str, float]]
    subtotals: dict[str, dict[str, float]]


class DeclaredAnswer(Declared, Warned):
    pass


class Listed(Answer):
    name: str
    total: str | None
    levels: list[str]


class AggregateList(Paged):
    aggregates: list[Listed]


class AggregateForecastRequest(Record):
    horizon: Annotated[Horizon, Field(le=MAX_AGGREGATE_HORIZON)]
    method: Text = RECONCILED
    """`direct`, `reconciled`, or the name of a level whose forecasts are added up."""
    model: AnySpec = AutoSpec()
    models: dict[Text, AnySpec] = Field(default_factory=dict, max_length=MAX_JOINT_SERIES)
    """Other specs for some of the series, by name."""
    levels: Levels = DEFAULT_LEVELS


class AggregateForecast(Warned):
    method: str
    models: list[ModelSummary]
    forecast: list[ForecastRow]


@router.put("/{name}", response_model=DeclaredAnswer)
def put_aggregate(
    name: Name,
    aggregate: Annotated[Aggregate, examples(with_tax={"levels": {"net": {"sales": 1.2}}})],
    runtime: CurrentRuntime,
) -> Response:
    """Declare a total as signed sums of stored series."""
    return json_response(service.declare(runtime.database, name, aggregate))


@router.get("", response_model=AggregateList | list[Listed], responses=TABLE)
def list_aggregates(runtime: CurrentRuntime, page: Page) -> Response:
    """By name."""
    with runtime.database.read() as connection:
        found, count = store.page(connection, page.limit, page.offset)
    declared = {name: Aggregate.model_validate_json(text) for name, text in found}
    rows: list[Row] = [
        {"name": n, "total": a.total, "levels": list(a.levels)} for n, a in declared.items()
    ]
    return page.respond("aggregates", rows, count, Listed.model_fields)


@router.get("/{name}", response_model=Declared)
def get_aggregate(name: Name, runtime: CurrentRuntime) -> Response:
    """As it was declared."""
    return json_response({"name": name, **service.declaration(runtime.database, name).model_dump()})


@router.post("/{name}/forecast", response_model=AggregateForecast | list[Row], responses=TABLE)
async def forecast_total(
    name: Name,
    request: Annotated[AggregateForecastRequest, examples(reconciled={"horizon": 4})],
    runtime: CurrentRuntime,
    format: Format = "json",
) -> Response:
    """The total directly, from a level's parts, or reconciled so that everything adds up."""

    def work() -> Rendered:
        hierarchy = service.load_hierarchy(runtime.database, name)
        answer = forecast_aggregate(
            hierarchy,
            request.model,
            request.models,
            request.method,
            request.horizon,
            request.levels,
        )
        return render(answer, "forecast", format)

    return (await runtime.compute(work)).response()


@router.delete("/{name}", status_code=204)
def delete_aggregate(name: Name, runtime: CurrentRuntime) -> None:
    """Its series stay."""
    with runtime.database.write() as connection:
        if not store.delete(connection, name):
            raise store.not_found(name)
