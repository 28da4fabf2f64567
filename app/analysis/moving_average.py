"""/v1/analysis/moving-average and /v1/analysis/moving-average-properties"""

from typing import Annotated

import numpy as np
from fastapi import Response
from pydantic import Field

from app.database import Database
from app.examples import SALES, examples
from app.http.responses import (
    TABLE,
    Answer,
    Format,
    FormatName,
    Rendered,
    Warned,
    render,
    timed_rows,
)
from app.http.routing import resource_router
from app.runtime import CurrentRuntime
from app.series.schemas import SeriesSource, Time
from app.series.service import resolve
from core.decomposition.averages.properties import Properties, properties, response
from core.decomposition.averages.smoothing import Smoothing, smooth
from core.decomposition.averages.spec import AverageSpec
from core.schema import Number, Record

MAX_FREQUENCIES = 10_000
# Steps of 1/240 reach the seasonal frequencies of periods 4, 5, 12 and 24 exactly.
FREQUENCIES = np.arange(121) / 240

router = resource_router("/analysis", "Analysis")


class MovingAverageRequest(Smoothing):
    series: SeriesSource


class AveragePropertiesRequest(Record):
    average: AverageSpec
    frequencies: (
        Annotated[
            list[Annotated[Number, Field(ge=0, le=0.5)]],
            Field(min_length=1, max_length=MAX_FREQUENCIES),
        ]
        | None
    ) = None
    """In cycles a step. By default 121, evenly spread from 0 to 0.5."""


class SmoothedRow(Answer):
    time: Time
    observed: float | None
    smoothed: float | None


class MovingAverageAnswer(Warned):
    average: Properties
    smoothed: list[SmoothedRow]


class AverageWeight(Answer):
    offset: int
    weight: float


class ResponseRow(Answer):
    frequency: float
    period: float | None
    gain: float
    phase: float | None
    delay: float | None


class AveragePropertiesAnswer(Warned):
    average: Properties
    weights: list[AverageWeight]
    response: list[ResponseRow]


def _apply(database: Database, request: MovingAverageRequest, form: FormatName) -> Rendered:
    series, notices = resolve(database, request.series)
    average = request.average.build()
    smoothed, said = smooth(request, average, series)
    answer = {
        "average": properties(average),
        "smoothed": timed_rows(series.grid, {"observed": series.values, "smoothed": smoothed}),
        "warnings": [*notices, *said],
    }
    return render(answer, "smoothed", form)


def _describe(request: AveragePropertiesRequest, form: FormatName) -> Rendered:
    average = request.average.build()
    columns = response(average, np.array(request.frequencies or FREQUENCIES, float))
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    answer = {
        "average": properties(average),
        "weights": [
            {"offset": offset, "weight": weight}
            for offset, weight in enumerate(average.weights.tolist(), -average.lag)
        ],
        "response": [dict(zip(columns, row, strict=True)) for row in rows],
        "warnings": [],
    }
    return render(answer, "response", form)


APPLY = examples(
    cancel_the_season={"series": SALES, "average": {"type": "centered", "period": 4}},
    trailing={"series": SALES, "average": {"type": "arithmetic", "length": 4, "lead": 0}},
    to_the_ends={
        "series": SALES,
        "average": {"type": "henderson", "length": 9},
        "ends": "musgrave",
    },
)
DESCRIBE = examples(
    spencer={"average": {"type": "spencer", "length": 15}},
    three_by_five={
        "average": {
            "type": "composition",
            "averages": [{"type": "arithmetic", "length": 3}, {"type": "arithmetic", "length": 5}],
        },
        "frequencies": [0, 0.1, 0.25],
    },
)


@router.post(
    "/moving-average", response_model=MovingAverageAnswer | list[SmoothedRow], responses=TABLE
)
async def moving_average(
    request: Annotated[MovingAverageRequest, APPLY],
    runtime: CurrentRuntime,
    format: Format = "json",
) -> Response:
    """Smooth a series with a moving average."""
    return (await runtime.compute(_apply, runtime.database, request, format)).response()


@router.post(
    "/moving-average-properties",
    response_model=AveragePropertiesAnswer | list[ResponseRow],
    responses=TABLE,
)
async def moving_average_properties(
    request: Annotated[AveragePropertiesRequest, DESCRIBE],
    runtime: CurrentRuntime,
    format: Format = "json",
) -> Response:
    """A moving average's weights, and what it does to trends, cycles and noise."""
    return (await runtime.compute(_describe, request, format)).response()
