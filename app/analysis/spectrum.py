"""/v1/analysis/spectrum and /long-run-variance"""

from typing import Annotated

from fastapi import Response

from app.analysis.hypotheses import Subject, answer
from app.examples import examples
from app.http.responses import TABLE, Answer, Format, Warned
from app.http.routing import resource_router
from app.multivariate.examples import VISITS
from app.runtime import CurrentRuntime
from app.series.schemas import SeriesSource
from core.analysis.periodogram import LongRunOptions, SpectrumOptions, long_run, spectrum

router = resource_router("/analysis", "Analysis")


class SpectrumRequest(SpectrumOptions, Subject):
    series: SeriesSource


class SpectrumRow(Answer):
    frequency: float
    period: float
    periodogram: float
    smoothed: float
    lo_95: float
    hi_95: float
    autoregressive: float


class SpectrumAnswer(Warned):
    n_observations: int
    half_width: int
    ar_order: int
    spectrum: list[SpectrumRow]


class LongRunRequest(LongRunOptions, Subject):
    series: SeriesSource


class LongRunAnswer(Warned):
    n_observations: int
    lags: int
    mean: float
    mean_std_error: float
    variance: float
    long_run_variance: float


@router.post("/spectrum", response_model=SpectrumAnswer | list[SpectrumRow], responses=TABLE)
async def spectra(
    request: Annotated[
        SpectrumRequest, examples(changes={"series": {"values": VISITS}, "differences": 1})
    ],
    runtime: CurrentRuntime,
    format: Format = "json",
) -> Response:
    """Variance by frequency: the periodogram, smoothed, and from an autoregression."""
    arguments = runtime.database, request, spectrum, "spectrum", format
    return (await runtime.compute(lambda: answer(*arguments))).response()


@router.post("/long-run-variance", response_model=LongRunAnswer)
async def long_run_variance(
    request: Annotated[
        LongRunRequest, examples(changes={"series": {"values": VISITS}, "differences": 1})
    ],
    runtime: CurrentRuntime,
) -> Response:
    """The mean's standard error, allowing for autocorrelation (Newey and West)."""
    arguments = runtime.database, request, long_run
    return (await runtime.compute(lambda: answer(*arguments, "", "json"))).response()
