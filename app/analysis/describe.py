"""/v1/analysis/describe"""

from typing import Annotated, Literal

from fastapi import Response

from app.examples import SALES, examples
from app.http.responses import Answer, Warned, json_response
from app.http.routing import resource_router
from app.runtime import CurrentRuntime
from app.series.schemas import SeriesSource
from app.series.service import resolve
from core.identification.profile import describe as profile
from core.schema import Record

router = resource_router("/analysis", "Analysis")


class DescribeRequest(Record):
    series: SeriesSource


class Spike(Answer):
    time: str | int
    value: float
    expected: float


class Description(Warned):
    summary: list[str]
    n_observed: int
    n_missing: int
    periods: list[float]
    differences: int | None
    seasonal_differences: int | None
    transform: Literal["log"] | None
    intermittent: bool | None
    outliers: list[Spike]


@router.post("/describe", response_model=Description)
async def describe(
    request: Annotated[DescribeRequest, examples(sales={"series": SALES})], runtime: CurrentRuntime
) -> Response:
    """A series in plain words: its seasons, differencing, transform and outliers."""

    def work() -> Response:
        series, notices = resolve(runtime.database, request.series)
        found = profile(series)
        return json_response(found | {"warnings": [*notices, *found["warnings"]]})

    return await runtime.compute(work)
