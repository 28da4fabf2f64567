"""/v1/analysis/long-memory and /fractional-difference"""

from dataclasses import replace
from typing import Annotated

from fastapi import Response
from pydantic import Field

from app.analysis.hypotheses import Subject, answer
from app.examples import examples
from app.http.responses import TABLE, Format, Rendered, Row, Warned, render
from app.http.routing import resource_router
from app.multivariate.examples import VISITS
from app.runtime import CurrentRuntime
from app.series.schemas import SeriesSource
from app.series.service import resolve
from core.analysis.long_memory import (
    FractionalOptions,
    MemoryOptions,
    fractional_difference,
    log_periodogram,
)
from core.model.preparation import prepare, settle_transform
from core.model.spec import Spec

router = resource_router("/analysis", "Analysis")


class LongMemoryRequest(MemoryOptions, Subject):
    series: SeriesSource


class LongMemoryAnswer(Warned):
    d: float
    std_error: float
    lo_95: float
    hi_95: float
    p_value: float
    frequencies: int
    n_observations: int
    message: str


class FractionalRequest(FractionalOptions, Subject):
    series: SeriesSource


class FractionalAnswer(Warned):
    mean: float
    differenced: list[Row] = Field(description="`time`, `value`, `weight`")


@router.post("/long-memory", response_model=LongMemoryAnswer)
async def long_memory(
    request: Annotated[LongMemoryRequest, examples(visits={"series": {"values": VISITS}})],
    runtime: CurrentRuntime,
) -> Response:
    """How slowly shocks fade: the log-periodogram estimate of `d`."""
    arguments = runtime.database, request, log_periodogram
    return (await runtime.compute(lambda: answer(*arguments, "", "json"))).response()


@router.post("/fractional-difference", response_model=FractionalAnswer | list[Row], responses=TABLE)
async def fractional(
    request: Annotated[
        FractionalRequest, examples(visits={"series": {"values": VISITS}, "d": 0.4})
    ],
    runtime: CurrentRuntime,
    format: Format = "json",
) -> Response:
    """The series after (1 - L)^d."""

    def work() -> Rendered:
        series, notices = resolve(runtime.database, request.series)
        spec = settle_transform(
            Spec(type="filter", transform=request.transform, regressors=()), series
        )
        # With no season there is no local clock, so each value keeps its own time.
        found = fractional_difference(prepare(spec, replace(series, periods=(1,))), request)
        return render(found | {"warnings": notices}, "differenced", format)

    return (await runtime.compute(work)).response()
