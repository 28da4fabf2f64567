"""The analyses of what a series is like, and of ARMA models."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from app.analysis.declaring import (
    Coefficient,
    Few,
    OneSeries,
    Reader,
    Row,
    Significance,
    Steps,
    Vector,
    analysis,
    router,
)
from app.examples import SALES
from app.multivariate.examples import SHOP, VISITS
from app.series.schemas import SeriesSource, SeriesSources
from core.arfima.spec import ArfimaSpec
from core.arima.spec import ArimaSpec
from core.errors import InputError
from core.limits import MAX_POINTS
from core.model.spec import TransformField
from core.schema import Flag, Integer, Name, Number, Record
from core.series.series import Series

__all__ = ["router"]

WEEKS = {"values": VISITS}
UpToTwo = Annotated[Integer, Field(ge=0, le=2)]
Variance = Annotated[Number, Field(ge=1e-50, le=1e50)]
Period = Annotated[Integer, Field(ge=1, le=400)]


class Differenced(OneSeries):
    differences: UpToTwo = 0
    seasonal_differences: UpToTwo = 0

    def read(self, read: Reader) -> Series:
        series = read(self.series, self.transform)
        values, period = series.values, round(series.periods[0])
        if self.seasonal_differences and period < 2:
            raise InputError("period_required", "`seasonal_differences` needs a `period`.")
        for lag in [1] * self.differences + [period] * self.seasonal_differences:
            values = values[lag:] - values[:-lag]
        # What differencing leaves of an exact line or pattern is rounding.
        rounding = np.abs(values - np.nanmax(values, initial=-np.inf)) <= 1e-13 * np.nanmax(
            np.abs(series.values)
        )
        return replace(series, values=0 * values if (rounding | np.isnan(values)).all() else values)


class DescribeRequest(Record):
    series: SeriesSource


@analysis("/describe", (), sales={"series": SALES})
def describe(request: DescribeRequest, read: Reader) -> Row:
    """A series in plain sentences, under `summary`: periods, differencing, transform, outliers."""
    from core.identification.describe import describe

    found = describe(read(request.series, most=MAX_POINTS))
    return {"message": " ".join(found["summary"])} | found


class CorrelogramRequest(Differenced):
    lags: Steps | None = None
    significance: Significance = 5


@analysis("/correlogram", ("correlogram", "tests"), changes={"series": WEEKS, "differences": 1})
def correlogram(request: CorrelogramRequest, read: Reader) -> Row:
    """Plain, partial and inverse autocorrelations with bands, and the long-run variance."""
    from core.analysis.identification import correlogram

    series = request.read(read)
    return correlogram(series.values, series.periods[0], request.lags, request.significance)


class CornerRequest(Differenced):
    max_ar: Few = 4
    max_ma: Few = 4
    significance: Significance = 5


@analysis(
    "/corner",
    ("determinants", "candidates"),
    low_orders={"series": WEEKS, "differences": 1, "max_ar": 2, "max_ma": 2},
)
def corner(request: CornerRequest, read: Reader) -> Row:
    """The ARMA orders that the autocorrelations allow, by the corner method."""
    from core.analysis.identification import corner

    return corner(request.read(read).values, request.max_ar, request.max_ma, request.significance)


class SpectrumRequest(Differenced):
    half_width: Steps | None = None
    """Neighbouring frequencies averaged on each side."""


@analysis("/spectrum", ("spectrum",), changes={"series": WEEKS, "differences": 1})
def spectrum(request: SpectrumRequest, read: Reader) -> Row:
    """The periodogram, its smoothed form with a band, and an autoregression's spectrum."""
    from core.analysis.identification import spectrum

    series = request.read(read)
    return spectrum(series.values, series.periods[0], request.half_width)


class CrossCorrelationRequest(Record):
    series: SeriesSources
    transform: TransformField | None = None
    differences: UpToTwo = 0
    lags: Annotated[Integer, Field(ge=1, le=60)] | None = None
    significance: Significance = 5


@analysis("/cross-correlation", ("correlations",), shop={"series": SHOP, "differences": 1})
def cross_correlation(request: CrossCorrelationRequest, read: Reader) -> Row:
    """Cross-correlations with bands. The first series leads at positive lags."""
    from core.analysis.cross_correlation import cross_correlation

    series = read(request.series, request.transform)
    changes = np.diff(
        series.values, request.differences, axis=0, prepend=np.full_like(series.values[:2], np.nan)
    )
    return cross_correlation(replace(series, values=changes), request.lags, request.significance)


class ArmaRequest(Record):
    ar: Vector = Field(default_factory=list)
    ma: Vector = Field(default_factory=list)
    seasonal_ar: Vector = Field(default_factory=list)
    seasonal_ma: Vector = Field(default_factory=list)
    period: Period = 1
    d: Annotated[Number, Field(ge=-1, le=3)] = 0
    """Differences, which may be fractional."""
    sigma2: Variance = 1
    lags: Steps = 24


@analysis(
    "/arma", ("by_lag", "roots", "spectrum"), mixed={"ar": [0.5], "ma": [2]}, long_memory={"d": 0.3}
)
def arma(request: ArmaRequest, _: Reader) -> Row:
    """A model's roots, invertible form, psi and pi weights, autocorrelations and spectrum."""
    from core.analysis.arma import arma_properties

    factors = request.model_dump(include={"ar", "ma", "seasonal_ar", "seasonal_ma"})
    return arma_properties(factors, request.period, request.d, request.sigma2, request.lags)


class NestedModelsRequest(Record):
    series: SeriesSource
    model: Annotated[ArimaSpec | ArfimaSpec, Field(discriminator="type")]
    restrictions: Annotated[dict[Name, Coefficient], Field(min_length=1, max_length=40)]
    significance: Significance = 5


@analysis(
    "/nested-models",
    ("tests",),
    no_moving_average={
        "series": WEEKS,
        "model": {"type": "arima", "order": [0, 1, 1]},
        "restrictions": {"ma1": 0},
    },
)
def nested_models(request: NestedModelsRequest, read: Reader) -> Row:
    """Likelihood-ratio, Wald and score tests that some parameters have given values."""
    from core.identification.nested import nested_tests

    series = read(request.series, most=10_000)
    return nested_tests(request.model, series, request.restrictions, request.significance)


class BeveridgeNelsonRequest(OneSeries):
    ar: Few = 1
    ma: Few = 0
    drift: Flag = True


@analysis("/beveridge-nelson", ("components",), visits={"series": WEEKS})
def beveridge_nelson(request: BeveridgeNelsonRequest, read: Reader) -> Row:
    """The permanent and passing parts of a series, from an ARIMA(ar, 1, ma)."""
    from core.identification.beveridge_nelson import beveridge_nelson

    spec = ArimaSpec(order=(request.ar, 1, request.ma), drift=request.drift)
    return beveridge_nelson(read(request.series, request.transform), spec)


class LongMemoryRequest(Differenced):
    exponent: Annotated[Number, Field(ge=0.3, le=0.9)] = 0.5
    """The lowest n^exponent frequencies are used."""


@analysis("/long-memory", ("periodogram",), visits={"series": WEEKS})
def long_memory(request: LongMemoryRequest, read: Reader) -> Row:
    """The order of fractional integration, from the log-periodogram."""
    from core.analysis.long_memory import log_periodogram

    return log_periodogram(request.read(read).values, request.exponent)


class FractionalDifferenceRequest(OneSeries):
    d: Annotated[Number, Field(ge=-1, le=2)]
    demean: Flag = True


@analysis("/fractional-difference", ("differenced",), visits={"series": WEEKS, "d": 0.4})
def fractional_difference(request: FractionalDifferenceRequest, read: Reader) -> Row:
    """(1 - L)^d applied to a series."""
    from core.analysis.findings import table
    from core.analysis.long_memory import fractional_difference

    series = read(request.series, request.transform)
    values, notices = fractional_difference(series.values, request.d, request.demean)
    return {
        "message": "The first values rest on a short past, and are the least exact.",
        "differenced": table(time=series.grid.labels(0, len(series)), value=values),
        "warnings": notices,
    }
