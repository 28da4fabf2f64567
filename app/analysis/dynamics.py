"""/v1/analysis: dynamic econometrics, expectations and state-space theory."""

from collections.abc import Callable
from typing import Annotated, Literal

from fastapi import Response

from app.analysis import dynamics_examples as examples
from app.analysis import dynamics_schemas as schemas
from app.analysis.hypotheses import answer
from app.http.responses import TABLE, WHICH_TABLE, Format, Rendered, Row, render
from app.http.routing import resource_router
from app.runtime import CurrentRuntime, Runtime
from core.econometrics.distributed_lags import distributed_lag_report
from core.econometrics.eigenvalue_screen import screen_report
from core.econometrics.exogeneity import exogeneity_report
from core.econometrics.lead_lag import lead_lag_report
from core.econometrics.structural_forms import StructuralFormOptions, structural_form_report
from core.expectations.learning import LearningOptions, learning_report
from core.expectations.rational import RationalOptions, rational_report
from core.expectations.rationality import rationality_report
from core.expectations.schemes import SchemeOptions, scheme_report
from core.numerics.overflow import refusing_overflow
from core.realisation.information import information_report
from core.realisation.minimal import RealisationOptions, realisation_report
from core.realisation.signals import signal_report

router = resource_router("/analysis", "Analysis")


async def _respond(runtime: Runtime, work: Callable[[], Rendered]) -> Response:
    return (await runtime.compute(refusing_overflow, work)).response()


@router.post(
    "/distributed-lag", response_model=schemas.DistributedLagAnswer | list[Row], responses=TABLE
)
async def distributed_lag(
    request: Annotated[schemas.DistributedLagRequest, examples.DISTRIBUTED_LAG],
    runtime: CurrentRuntime,
    format: Format = "json",
    table: Annotated[
        Literal["weights", "parameters", "long_run", "tests"], WHICH_TABLE
    ] = "weights",
) -> Response:
    """How the effect of some series on another is spread over time, and its total."""
    arguments = runtime.database, request, distributed_lag_report, table, format
    return await _respond(runtime, lambda: answer(*arguments))


@router.post("/lead-lag", response_model=schemas.LeadLagAnswer | list[Row], responses=TABLE)
async def lead_lag(
    request: Annotated[schemas.LeadLagRequest, examples.LEAD_LAG],
    runtime: CurrentRuntime,
    format: Format = "json",
    table: Annotated[Literal["tests", "cross_correlations"], WHICH_TABLE] = "tests",
) -> Response:
    """Which of two series leads: the tests of Sims, and of Pierce and Haugh."""
    arguments = runtime.database, request, lead_lag_report, table, format
    return await _respond(runtime, lambda: answer(*arguments))


@router.post(
    "/structural-form", response_model=schemas.StructuralFormAnswer | list[Row], responses=TABLE
)
async def structural_form(
    request: Annotated[StructuralFormOptions, examples.STRUCTURAL_FORM],
    runtime: CurrentRuntime,
    format: Format = "json",
    table: Annotated[
        Literal["final_form", "reduced_form", "recursive_form", "long_run", "parameters"],
        WHICH_TABLE,
    ] = "final_form",
) -> Response:
    """Simultaneous equations solved, and whether data could reveal their parameters."""
    return await _respond(runtime, lambda: render(structural_form_report(request), table, format))


@router.post("/exogeneity", response_model=schemas.ExogeneityAnswer | list[Row], responses=TABLE)
async def exogeneity(
    request: Annotated[schemas.ExogeneityRequest, examples.EXOGENEITY],
    runtime: CurrentRuntime,
    format: Format = "json",
    table: Annotated[Literal["tests", "parameters"], WHICH_TABLE] = "tests",
) -> Response:
    """Estimates simultaneous equations, and tests them and their exogenous series."""
    arguments = runtime.database, request, exogeneity_report, table, format
    return await _respond(runtime, lambda: answer(*arguments))


@router.post("/eigenvalue-screen", response_model=schemas.ScreenAnswer | list[Row], responses=TABLE)
async def eigenvalue_screen(
    request: Annotated[schemas.ScreenRequest, examples.SCREEN],
    runtime: CurrentRuntime,
    format: Format = "json",
) -> Response:
    """The combinations of wandering series that vary least."""
    arguments = runtime.database, request, screen_report, "vectors", format
    return await _respond(runtime, lambda: answer(*arguments))


@router.post(
    "/expectation-scheme", response_model=schemas.SchemeAnswer | list[Row], responses=TABLE
)
async def expectation_scheme(
    request: Annotated[SchemeOptions, examples.SCHEME],
    runtime: CurrentRuntime,
    format: Format = "json",
) -> Response:
    """How an outcome responds to an input under adaptive or rational expectations."""
    return await _respond(runtime, lambda: render(scheme_report(request), "responses", format))


@router.post(
    "/rational-expectations", response_model=schemas.RationalAnswer | list[Row], responses=TABLE
)
async def rational_expectations(
    request: Annotated[RationalOptions, examples.RATIONAL],
    runtime: CurrentRuntime,
    format: Format = "json",
) -> Response:
    """Whether a linear model has one stable solution, many or none, and the solution."""
    return await _respond(runtime, lambda: render(rational_report(request), "responses", format))


@router.post("/learning", response_model=schemas.LearningAnswer | list[Row], responses=TABLE)
async def learning(
    request: Annotated[LearningOptions, examples.LEARNING],
    runtime: CurrentRuntime,
    format: Format = "json",
) -> Response:
    """Simulates beliefs that are revised by least squares."""
    return await _respond(runtime, lambda: render(learning_report(request), "path", format))


@router.post(
    "/forecast-rationality", response_model=schemas.RationalityAnswer | list[Row], responses=TABLE
)
async def forecast_rationality(
    request: Annotated[schemas.RationalityRequest, examples.RATIONALITY],
    runtime: CurrentRuntime,
    format: Format = "json",
) -> Response:
    """Whether some forecasts' errors could have been foreseen."""
    arguments = runtime.database, request, rationality_report, "tests", format
    return await _respond(runtime, lambda: answer(*arguments))


@router.post("/realisation", response_model=schemas.RealisationAnswer)
async def realisation(
    request: Annotated[RealisationOptions, examples.REALISATION], runtime: CurrentRuntime
) -> Response:
    """The smallest state-space system with a given response; observability, controllability."""
    return await _respond(runtime, lambda: render(realisation_report(request), "", "json"))


@router.post(
    "/information-filter", response_model=schemas.InformationAnswer | list[Row], responses=TABLE
)
async def information_filter(
    request: Annotated[schemas.InformationRequest, examples.INFORMATION],
    runtime: CurrentRuntime,
    format: Format = "json",
) -> Response:
    """A given system's filtered states, from no knowledge of the first."""
    arguments = runtime.database, request, information_report, "states", format
    return await _respond(runtime, lambda: answer(*arguments))


@router.post("/signal-extraction", response_model=schemas.SignalAnswer | list[Row], responses=TABLE)
async def signal_extraction(
    request: Annotated[schemas.SignalRequest, examples.SIGNAL],
    runtime: CurrentRuntime,
    format: Format = "json",
    table: Annotated[Literal["components", "weights"], WHICH_TABLE] = "components",
) -> Response:
    """Splits a series into ARIMA components whose models are given, with the filter's weights."""
    arguments = runtime.database, request, signal_report, table, format
    return await _respond(runtime, lambda: answer(*arguments))
