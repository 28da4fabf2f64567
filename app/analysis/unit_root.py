"""/v1/analysis/unit-root"""

from typing import Annotated

from fastapi import Response

from app.analysis.hypotheses import OutcomeRow, Subject, answer
from app.examples import examples
from app.http.responses import TABLE, Format, Warned
from app.http.routing import resource_router
from app.multivariate.examples import VISITS
from app.runtime import CurrentRuntime
from app.series.schemas import SeriesSource
from core.analysis.deterministic import Deterministic
from core.analysis.unit_roots_verdict import UnitRootOptions, Verdict, unit_root_report

router = resource_router("/analysis", "Analysis")


class UnitRootRequest(UnitRootOptions, Subject):
    series: SeriesSource


class UnitRootAnswer(Warned):
    verdict: Verdict
    message: str
    differences: int | None
    deterministic: Deterministic
    tests: list[OutcomeRow]


EXAMPLES = examples(
    automatic={"series": {"values": VISITS}},
    as_specified={
        "series": {"values": VISITS},
        "transform": "log",
        "deterministic": "trend",
        "lags": 1,
    },
)


@router.post("/unit-root", response_model=UnitRootAnswer | list[OutcomeRow], responses=TABLE)
async def unit_root(
    request: Annotated[UnitRootRequest, EXAMPLES], runtime: CurrentRuntime, format: Format = "json"
) -> Response:
    """Whether a series wanders or returns: Dickey-Fuller, Phillips-Perron and KPSS."""
    arguments = runtime.database, request, unit_root_report, "tests", format
    return (await runtime.compute(lambda: answer(*arguments))).response()
