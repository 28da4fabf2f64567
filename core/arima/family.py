"""An ARIMA model with known parameters, applied to a series."""

import numpy as np

from core.arima.estimation import all_regressors, fit_arima
from core.arima.sample import Pass, make_sample, undetermined
from core.arima.spec import ArimaSpec
from core.arima.structure import structure_of
from core.errors import InputError
from core.lazy import lazy
from core.limits import MAX_HORIZON
from core.model.estimate import Estimate
from core.model.family import Conditioned, Family, Regressors
from core.model.predictive import Gaussian
from core.model.regression import effect
from core.model.seasons import too_short
from core.numerics.extent import extent
from core.numerics.least_squares import independent_columns
from core.series.series import Series
from core.statespace.filter import Moments


class ConditionedArima(Conditioned):
    def __init__(self, estimate: Estimate, series: Series, offset: int) -> None:
        super().__init__(estimate, series, offset)
        assert isinstance(estimate.spec, ArimaSpec)
        self.spec = estimate.spec
        self.structure = structure_of(self.spec, self.spec.period or 1)
        self.values = estimate.values()
        self.coefficients = np.array([self.values[name] for name in self.structure.names], float)
        regressors = all_regressors(self.spec, series.regressors, offset, offset + len(series))
        self.noise = (
            series.values - effect(regressors, self.values) if regressors else series.values
        )
        self.observed, start, stop, _, _ = extent(self.noise)
        # Gaps at either end add nothing.
        self.stretch = slice(start, stop)

    @lazy
    def _pass(self) -> Pass:
        structure, noise, observed = self.structure, self.noise[self.stretch], self.observed
        if observed < structure.differencing.lost:
            raise too_short(structure.label, structure.differencing.lost, observed)
        sample = make_sample(
            noise[None], len(noise) - observed, structure.differencing, structure.width
        )
        result = sample.run(self.coefficients, structure)
        if observed < len(noise):
            unknowns = result.whitened[:, :-1]
            if len(independent_columns(unknowns)) < unknowns.shape[1]:
                raise undetermined(structure.label)
        return result

    def forecast(self, horizon: int, future: Regressors) -> Gaussian:
        skipped = len(self.series) - self.stretch.stop
        if skipped > MAX_HORIZON:
            raise InputError(
                "invalid_horizon",
                f"The series ends with {skipped} gaps, and the limit is {MAX_HORIZON}.",
            )
        means, variances = self._pass.forecast(skipped + horizon)
        end = self.offset + len(self.series)
        regression = effect(all_regressors(self.spec, future, end, end + horizon), self.values)
        return Gaussian(means[skipped:] + regression, variances[skipped:] * self.values["sigma2"])

    def one_step_errors(self) -> Moments:
        errors, variances = np.full((2, len(self.series)), np.nan)
        errors[self.stretch], variances[self.stretch] = self._pass.one_step_errors()
        return Moments(errors, variances * self.values["sigma2"])

    def correlation_parameters(self) -> int:
        return self.structure.n_free


ARIMA = Family(
    ArimaSpec, fit_arima, ConditionedArima, ({"order": (1, 1, 1), "seasonal_order": (0, 1, 1)},)
)
