"""Decompose, then forecast: any model on the adjusted series, and the last cycle of each season."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from core.adjustment.options import ModedSpec, MstlOptions
from core.adjustment.periods import settle_periods
from core.arrays import Floats
from core.decomposition.loess import loess
from core.decomposition.stl import mstl
from core.lazy import lazy
from core.model.document import to_document
from core.model.estimate import Estimate
from core.model.family import Conditioned, Family, Part, Regressors, View
from core.model.fitted import FittedModel
from core.model.fitting import NestedSpec, fit, load, parse_spec, require_no_limits
from core.model.predictive import Predictive
from core.numerics.extent import extent
from core.series.series import Series
from core.series.transforms import Transform
from core.statespace.filter import Moments

DEFAULT_MODEL = {"type": "auto_arima"}
# Beyond this many cycles a smoother's weights hardly differ in how much noise they pass.
MOST_CYCLES = 100
# A shorter one puts nearly all the noise in the season, and leaves none to size the intervals by.
SHORTEST_WINDOW = 7


class MstlSpec(MstlOptions, ModedSpec):
    """STL for each period, and any model on what is left. It suits long and multiple periods."""

    type: Literal["mstl"] = "mstl"
    model: NestedSpec | None = None
    """For the seasonally adjusted series. By default it is chosen from the data."""

    @model_validator(mode="after")
    def _limits_are_outside(self) -> Self:
        if self.model:
            require_no_limits(self.model, "model")
        return self

    @model_validator(mode="after")
    def _noise_is_left(self) -> Self:
        if min(self.seasonal_windows or [SHORTEST_WINDOW]) < SHORTEST_WINDOW:
            raise ValueError(f"`seasonal_windows` must be at least {SHORTEST_WINDOW} to forecast")
        return self


class _Split(NamedTuple):
    trend: Floats
    # A row for each period.
    seasonals: Floats
    periods: tuple[int, ...]

    def ahead(self, horizon: int) -> Floats:
        cycles = zip(self.seasonals, self.periods, strict=True)
        return np.array([np.resize(row[-period:], horizon) for row, period in cycles])


def _split(spec: MstlSpec, values: Floats) -> _Split:
    """STL's few passes leave some of a steep trend in the season, so a line is taken out first."""
    periods, windows = spec.periods or (), spec.seasonal_windows or ()
    longest = periods[-1]
    changes = values[longest:] - values[:-longest]
    changes = changes[~np.isnan(changes)]
    slope = float(changes.sum()) / max(len(changes), 1) / longest
    line = slope * np.arange(len(values))
    line += np.nanmean(values - line)
    trend, seasonals, _ = mstl(
        values - line, periods, windows, robust=spec.robust, iterations=spec.iterations
    )
    return _Split(trend + line, seasonals, periods)


class _Adjusted(NamedTuple):
    series: Series
    split: _Split
    regressor_splits: dict[str, _Split]


def _adjust(spec: MstlSpec, series: Series) -> _Adjusted:
    """Regressors are adjusted too: the season has taken in the effect of their seasonal part."""
    split, missing = _split(spec, series.values), np.isnan(series.values)
    splits = {
        name: _split(spec, np.where(missing, np.nan, column))
        for name, column in series.regressors.items()
    }
    regressors = {
        name: column - splits[name].seasonals.sum(axis=0)
        for name, column in series.regressors.items()
    }
    values = series.values - split.seasonals.sum(axis=0)
    return _Adjusted(Series(values, series.grid, (1,), regressors), split, splits)


@functools.lru_cache(maxsize=256)
def _inflation(cycles: int, window: int) -> float:
    """The variance of a forecast error over that of a residual, from one seasonal smoother.

    The season absorbs some noise, which the nested model then does not see, and carries that
    noise into the forecast. With S the smoother and s its last row, this is (1 + |s|^2) over the
    mean squared row of I - S.
    """
    identity = np.eye(cycles)
    smoother = loess(identity, np.ones((cycles, cycles)), window, 0, 0).T
    seen = float(np.square(identity - smoother).sum()) / cycles
    return (1 + float(smoother[-1] @ smoother[-1])) / seen


def fit_mstl(spec: MstlSpec, series: Series) -> Estimate:
    windows, notices = settle_periods(spec, series)
    periods = tuple(windows)
    spec = spec.model_copy(update={"periods": periods, "seasonal_windows": tuple(windows.values())})
    inner = fit(spec.model or parse_spec(DEFAULT_MODEL), _adjust(spec, series).series)
    nested = inner.estimate
    observed = extent(series.values).observed
    inflation = math.prod(
        _inflation(min(observed // period, MOST_CYCLES), window)
        for period, window in windows.items()
    )
    label = f"{'M' * (len(periods) > 1)}STL[{','.join(map(str, periods))}]"
    report = {**nested.details.get("report", {}), "variance_inflation": inflation}
    return replace(
        nested,
        spec=spec.model_copy(
            update={"model": nested.spec, "regressors": nested.spec.regressors or ()}
        ),
        name=f"{label} + {nested.name}",
        # The nested likelihood is that of another series, and would win any comparison.
        log_likelihood=None,
        details={"model": to_document(inner), "report": report},
        notices=(*notices, *nested.notices),
    )


@dataclass(frozen=True, eq=False, slots=True)
class _Reseasoned:
    """The nested model's forecast, widened, with its own transform undone and the season added."""

    nested: Predictive
    transform: Transform | None
    widening: float
    seasonal: Floats

    def restore(self, rows: Floats) -> Floats:
        point = self.nested.quantiles(np.zeros(1))
        rows = point + self.widening * (rows - point)
        return (self.transform.inverse(rows) if self.transform else rows) + self.seasonal

    def quantiles(self, scores: Floats) -> Floats:
        return self.restore(self.nested.quantiles(scores))


class ConditionedMstl(Conditioned):
    """The series is decomposed afresh; the nested model keeps its parameters."""

    @lazy
    def adjusted(self) -> _Adjusted:
        spec = self.estimate.spec
        assert isinstance(spec, MstlSpec)
        settle_periods(spec, self.series)
        return _adjust(spec, self.series)

    @lazy
    def nested(self) -> FittedModel:
        return load(self.estimate.details["model"], self.adjusted.series)

    def _adjusted_future(self, horizon: int, future: Regressors) -> Regressors:
        given = {
            name: future[name] - split.ahead(horizon).sum(axis=0)
            for name, split in self.adjusted.regressor_splits.items()
        }
        return self.nested.with_effects(given, horizon)

    def forecast(self, horizon: int, future: Regressors) -> _Reseasoned:
        return _Reseasoned(
            self.nested.predictive(horizon, self._adjusted_future(horizon, future)),
            self.nested.spec.resolved_transform(),
            math.sqrt(self.estimate.details["report"]["variance_inflation"]),
            self.adjusted.split.ahead(horizon).sum(axis=0),
        )

    def one_step_errors(self) -> Moments:
        """The nested model's. The season that they allow for was estimated from all the data."""
        errors, variances = self.nested.conditioned.one_step_errors()
        if transform := self.nested.spec.resolved_transform():
            # The same standardized errors, in the adjusted series' units.
            predictions = self.nested.prepared.values - errors
            plain = self.adjusted.series.values - transform.inverse(predictions)
            scale = np.divide(plain, errors, out=np.ones(len(errors)), where=errors != 0)
            return Moments(plain, variances * scale**2)
        return Moments(errors, variances)

    def components(self, view: View) -> dict[str, Part]:
        if view != "smoothed":
            raise self.unsupported(f"{view} components")
        return self._parts(self.adjusted.split.trend, self.adjusted.split.seasonals)

    def forecast_components(self, horizon: int, future: Regressors) -> dict[str, Part]:
        seasonals = self.adjusted.split.ahead(horizon)
        point = self.forecast(horizon, future).quantiles(np.zeros(1))[0]
        return self._parts(point - seasonals.sum(axis=0), seasonals)

    def _parts(self, trend: Floats, seasonals: Floats) -> dict[str, Part]:
        parts = {"trend": Part(trend), "seasonal": Part(seasonals.sum(axis=0))}
        if len(seasonals) > 1:
            periods = self.adjusted.split.periods
            parts |= {f"seasonal_{p}": Part(row) for p, row in zip(periods, seasonals, strict=True)}
        return parts

    def simulate(
        self, horizon: int, future: Regressors, count: int, rng: np.random.Generator
    ) -> Floats:
        adjusted = self._adjusted_future(horizon, future)
        paths = self.nested.conditioned.simulate(horizon, adjusted, count, rng)
        return self.forecast(horizon, future).restore(paths)

    def correlation_parameters(self) -> int:
        return self.nested.conditioned.correlation_parameters()


MSTL = Family(MstlSpec, fit_mstl, ConditionedMstl, ({}, {"mode": "multiplicative", "robust": True}))
