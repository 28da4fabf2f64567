"""Brown's family: the spec, the choice of alpha, and the fitted curves applied to a series."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from core.arrays import Floats
from core.errors import InputError
from core.lazy import lazy
from core.limits import MAX_PERIOD
from core.model.estimate import EXACT_FIT, Estimate
from core.model.family import Conditioned, Family, Part, Regressors, View
from core.model.predictive import Gaussian
from core.model.regression import ignore_regressors
from core.model.seasons import require_season, too_short
from core.model.spec import Spec
from core.numerics.extent import extent
from core.schema import Integer, Number
from core.series.series import Series
from core.smoothing.brown.discounting import (
    AFTER,
    BEFORE,
    MOST_DEGREE,
    SPREAD,
    Basis,
    Problem,
    Run,
    pose,
    run,
)
from core.smoothing.common import (
    concentrated,
    padded,
    parameters_of,
    trailing_gaps,
    working_variance,
)
from core.smoothing.fields import Fixed, check_fixed
from core.smoothing.zoom import zoom
from core.statespace.filter import Moments

MOST_HARMONICS = 26
# Points times the square of the number of curves.
MOST_WORK = 30_000_000
LEAST_ALPHA = 1e-4
# The search leaves at least this weight to a value one cycle old, or as many steps as curves.
LEAST_MEMORY = 0.01
# A coefficient with a larger variance, over sigma2, has lost the prediction's digits to rounding.
MOST_SPREAD = 1e10

Rate = Annotated[Number, Field(ge=-1, le=1)]


class BrownSpec(Spec):
    """Curves fitted by least squares that discounts the past. By default, double smoothing."""

    type: Literal["brown"] = "brown"
    degree: Annotated[Integer, Field(ge=0, le=MOST_DEGREE)] = 1
    """Of the polynomial: 0 is simple smoothing, 1 double, 2 triple."""
    harmonics: Annotated[Integer, Field(ge=0, le=MOST_HARMONICS)] = 0
    """Sine waves of the period, half of it, a third, and so on."""
    period: Annotated[Number, Field(ge=2, le=MAX_PERIOD)] | None = None
    """Steps in a cycle, which need not be whole. By default the series' shortest period."""
    growth_rates: Annotated[tuple[Rate, ...], Field(max_length=3)] = ()
    """A curve exp(rate t) for each."""
    fixed: Fixed = Field(default_factory=dict)
    """`alpha`, to hold at a value. Each step multiplies the weight of a value by 1 - alpha."""

    def basis(self) -> Basis:
        return Basis(self.degree, self.harmonics, self.period or 1.0, self.growth_rates)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_fixed(self.fixed, ("alpha",))
        if self.fixed.get("alpha") == 1:
            raise ValueError("a fixed `alpha` must be below 1")
        if len({0, *self.growth_rates}) <= len(self.growth_rates):
            raise ValueError("`growth_rates` must differ from 0 and from each other")
        return self


def _pose(basis: Basis, series: Series, name: str, errors: int) -> tuple[Problem, float]:
    """For the series less its first value, which is also returned. `errors` must be left over."""
    span = extent(series.values)
    if (len(series) - span.start) * basis.size**2 > MOST_WORK:
        raise InputError(
            "too_many_points",
            f"{name} fits {basis.size} curves, so it takes at most {MOST_WORK // basis.size**2} "
            "points. Use fewer harmonics, or the latest points.",
        )
    origin = float(series.values[span.start])
    problem = pose(basis, series.values[span.start :] - origin)
    needed = errors + (
        len(problem.opening) if problem else max(basis.size, math.ceil(basis.period))
    )
    if span.observed < needed:
        raise too_short(name, needed, span.observed)
    if problem is None:
        raise InputError(
            "undetermined",
            f"The observed values cannot tell the curves of {name} apart. Use fewer curves, or "
            "fill in some gaps.",
        )
    return problem, origin


def _errors(result: Run) -> Moments:
    history = result.history
    return Moments(result.problem.rest - history[BEFORE] - history[BEFORE + 1], history[SPREAD])


def _is_sound(result: Run) -> bool:
    spreads = result.history[SPREAD]
    return bool((spreads >= 1).all() and np.isfinite(result.history).all())


def _checked(problem: Problem, alpha: float, name: str) -> Run:
    result = run(problem, alpha)
    settled = np.isnan(problem.rest[-1:]).any() or result.matrices[0, 0, 0] < MOST_SPREAD
    if not (settled and _is_sound(result)):
        raise InputError(
            "undetermined",
            f"With `alpha` {alpha:g}, {name} forgets too fast to tell its curves apart. Use a "
            "smaller one, or fewer curves.",
        )
    return result


def fit_brown(spec: BrownSpec, series: Series) -> Estimate:
    notices, span, period = ignore_regressors(spec, series), extent(series.values), None
    name = f"Brown({spec.degree})"
    if spec.harmonics:
        period = float(spec.period or series.periods[0])
        require_season(period, "Brown's smoothing with harmonics")
        if 2 * spec.harmonics > period:
            raise InputError(
                "too_many_harmonics",
                f"A period of {period:g} has at most {int(period // 2)} `harmonics`.",
            )
        name = f"Brown({spec.degree},{spec.harmonics})[{period:g}]"
    spec = spec.model_copy(update={"period": period, "regressors": ()})
    basis = spec.basis()
    problem, _ = _pose(basis, series, name, 2 - len(spec.fixed))

    def deviance(root: float) -> float:
        result = run(problem, root**2)
        if not _is_sound(result):
            return math.inf
        log_likelihood = concentrated(*_errors(result), span.size)[1]
        return -math.inf if log_likelihood is None else -2 * log_likelihood

    alpha = spec.fixed.get("alpha")
    if alpha is None:
        highest = 1 - LEAST_MEMORY ** (1 / max(basis.period, basis.size))
        alpha = zoom(np.vectorize(deviance, [float]), LEAST_ALPHA**0.5, highest**0.5) ** 2
    errors = _errors(_checked(problem, alpha, name))
    variance, log_likelihood, count = concentrated(*errors, span.size)
    return Estimate(
        spec,
        name,
        parameters_of({"alpha": alpha, "sigma2": variance}, spec.fixed),
        log_likelihood,
        span.observed,
        count,
        2 - len(spec.fixed),
        notices=(*notices, *[EXACT_FIT] * (log_likelihood is None)),
    )


class ConditionedBrown(Conditioned):
    def __init__(self, estimate: Estimate, series: Series, offset: int) -> None:
        super().__init__(estimate, series, offset)
        assert isinstance(estimate.spec, BrownSpec)
        self.basis = estimate.spec.basis()
        self.alpha, self.variance = estimate.values()["alpha"], working_variance(estimate)
        self.problem, self.origin = _pose(self.basis, series, estimate.name, 0)

    @lazy
    def _whole(self) -> Run:
        return _checked(self.problem, self.alpha, self.estimate.name)

    def _on_grid(self, values: Floats) -> Floats:
        return padded(values, len(self.series) - len(values), len(self.series))

    def _beyond(self, horizon: int) -> Run:
        trailing_gaps(self.series, extent(self.series.values).stop)
        return run(self._whole.problem, self.alpha, horizon)

    def forecast(self, horizon: int, future: Regressors) -> Gaussian:
        history = self._beyond(horizon).history[:, -horizon:]
        means = self.origin + history[BEFORE] + history[BEFORE + 1]
        return Gaussian(means, self.variance * history[SPREAD])

    def simulate(
        self, horizon: int, future: Regressors, count: int, rng: np.random.Generator
    ) -> Floats:
        return self.origin + self._beyond(1).paths(self.variance, horizon, count, rng)

    def one_step_errors(self) -> Moments:
        errors, spreads = map(self._on_grid, _errors(self._whole))
        return Moments(errors, np.where(np.isnan(errors), np.nan, self.variance * spreads))

    def components(self, view: View) -> dict[str, Part]:
        first = BEFORE if view == "predicted" else AFTER
        return self._parts(*map(self._on_grid, self._whole.history[first : first + 3]))

    def forecast_components(self, horizon: int, future: Regressors) -> dict[str, Part]:
        return self._parts(*self._beyond(horizon).history[BEFORE : BEFORE + 3, -horizon:])

    def _parts(self, trend: Floats, season: Floats, slope: Floats) -> dict[str, Part]:
        parts = {"trend": Part(self.origin + trend)}
        if self.basis.degree or self.basis.growth_rates:
            parts["slope"] = Part(slope)
        if self.basis.harmonics:
            parts["seasonal"] = Part(season)
        return parts

    def correlation_parameters(self) -> int:
        return self.estimate.n_estimated - 1


BROWN = Family(BrownSpec, fit_brown, ConditionedBrown, ({}, {"harmonics": 2}))
