"""An ARFIMA model with known parameters, applied to a series through its Cholesky factor."""

import math
from collections.abc import Iterator

import numpy as np

from core.arfima.estimation import MAX_POINTS, fit_arfima, with_indicators
from core.arfima.likelihood import process_of
from core.arfima.spec import ArfimaSpec
from core.arima.estimation import all_regressors
from core.arrays import Floats
from core.errors import InputError, Notice
from core.limits import MAX_HORIZON
from core.model.estimate import Estimate
from core.model.family import Conditioned, Family, Regressors
from core.model.predictive import Gaussian
from core.model.regression import effect
from core.model.seasons import too_short
from core.numerics.extent import extent
from core.numerics.lag_filters import arma_covariances
from core.numerics.least_squares import recursive_residuals, regress_last
from core.series.series import Series
from core.statespace.filter import Moments

LATEST_ONLY = Notice("latest_values_only", f"The model looks at the latest {MAX_POINTS} values.")


def cholesky_columns(covariances: Floats) -> Iterator[Floats]:
    """Of their Toeplitz matrix, each from the diagonal down (Schur's algorithm)."""
    column = other = covariances / math.sqrt(covariances[0])
    while len(column) > 1:
        yield column
        column, other = column[:-1], other[1:]
        partial = other[0] / column[0]
        size = math.sqrt(1 - partial * partial)
        column, other = (column - partial * other) / size, (other - partial * column) / size
    yield column


class ConditionedArfima(Conditioned):
    def __init__(self, estimate: Estimate, series: Series, offset: int) -> None:
        super().__init__(estimate, series, offset)
        assert isinstance(estimate.spec, ArfimaSpec)
        self.spec, self.values = estimate.spec, estimate.values()
        coefficients = np.array([self.values[name] for name in self.spec.names()])
        self.process = process_of(coefficients, self.spec.ar)
        noise = series.values - self._regression(series.regressors, 0, len(series))
        stop = extent(noise).stop
        early = max(stop - MAX_POINTS, 0)
        span = extent(noise[early:])
        if span.observed < 2:
            raise too_short(estimate.name, 2, span.observed)
        self.stretch, self.cut = slice(early + span.start, stop), early > 0
        self.rows, self.gaps = with_indicators(noise[None, self.stretch])
        self.skipped = len(series) - stop

    def _regression(self, given: Regressors, start: int, stop: int) -> Floats | float:
        start, stop = self.offset + start, self.offset + stop
        return effect(all_regressors(self.spec.outlier_finder(), given, start, stop), self.values)

    def _pass(self, horizon: int) -> tuple[Floats, Floats, Floats, Iterator[Floats]]:
        """Each row's innovations, their variances, its predictions, and the columns to come."""
        data = np.diff(self.rows, self.spec.differences).T
        n, (d, ar, ma) = len(data), self.process
        columns = cholesky_columns(arma_covariances(ar, ma, n + horizon, d))
        left, variances = np.pad(data, ((0, horizon), (0, 0))), np.empty(n)
        for t, column in zip(range(n), columns, strict=False):
            variances[t] = column[0] ** 2
            left[t + 1 :] -= np.outer(column[1:], left[t] / column[0])
        return left[:n], variances, -left[n:], columns

    def _future(self, horizon: int, future: Regressors) -> tuple[Floats, Iterator[Floats]]:
        """The means, and the response to each independent source of error."""
        if self.skipped > MAX_HORIZON:
            raise InputError("invalid_horizon", f"The series ends with over {MAX_HORIZON} gaps.")
        reach, end = self.skipped + horizon, len(self.series)
        innovations, variances, predicted, columns = self._pass(reach)
        fills, _, root = regress_last(innovations / np.sqrt(variances)[:, None])
        if self.spec.differences:
            predicted = self.rows[:, -1] + predicted.cumsum(axis=0)

        def responses() -> Iterator[Floats]:
            yield from (predicted[self.skipped :, :-1] @ root).T
            for column in columns:
                whole = np.zeros(reach)
                whole[-len(column) :] = column.cumsum() if self.spec.differences else column
                yield whole[self.skipped :]

        means = predicted[self.skipped :] @ np.append(-fills, 1)
        return means + self._regression(future, end, end + horizon), responses()

    def forecast(self, horizon: int, future: Regressors) -> Gaussian:
        means, responses = self._future(horizon, future)
        variances = sum((response**2 for response in responses), np.zeros(horizon))
        return Gaussian(means, self.values["sigma2"] * variances)

    def simulate(
        self, horizon: int, future: Regressors, count: int, rng: np.random.Generator
    ) -> Floats:
        if horizon + self.skipped > 2000:
            raise self.unsupported("simulations beyond 2000 steps")
        means, responses = self._future(horizon, future)
        root = math.sqrt(self.values["sigma2"]) * np.array(list(responses))
        return np.asarray(means + rng.normal(size=(count, len(root))) @ root)

    def one_step_errors(self) -> Moments:
        innovations, variances, _, _ = self._pass(0)
        result = np.full((2, len(self.series)), np.nan)
        own = slice(self.stretch.start + self.spec.differences, self.stretch.stop)
        result[:, own] = recursive_residuals(innovations, variances)
        result[:, np.isnan(self.series.values)] = np.nan
        return Moments(result[0], result[1] * self.values["sigma2"])

    def notices(self) -> list[Notice]:
        return [LATEST_ONLY] * self.cut

    def correlation_parameters(self) -> int:
        return sum(name not in self.spec.fixed for name in self.spec.names())


ARFIMA = Family(ArfimaSpec, fit_arfima, ConditionedArfima)
