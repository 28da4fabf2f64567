"""From a least-squares fit in levels to an estimate that can be stored."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from core.analysis.deterministic import values_of
from core.analysis.diagnostics import Check, check
from core.analysis.lag_order import check_lags
from core.analysis.vector_regression import (
    Equations,
    beside,
    complete_rows,
    lag_matrices,
    largest_root,
    regress,
    run_lengths,
)
from core.arrays import Floats
from core.errors import InputError, Notice
from core.limits import MAX_CELLS
from core.model.estimate import Estimate
from core.model.spec import Spec
from core.multivariate.inputs import Inputs
from core.multivariate.naming import Named, distinct
from core.series.series import Series

# A root this close to 1 is a unit root that the model imposes.
UNIT = 1e-6
# Only correlation this unlikely is worth a warning.
CLEAR = 0.001


@dataclass(frozen=True, eq=False)
class Levels:
    """y[t] = (inputs[t], y[t-1], ..., y[t-p]) coefficients + error[t]."""

    inputs: Inputs
    lags: int
    coefficients: Floats
    # U such that the coefficients have covariance (U U') kron `covariance`.
    root: Floats
    covariance: Floats
    # The regression that they came from.
    equations: Equations

    @property
    def ar(self) -> Floats:
        k = len(self.covariance)
        return lag_matrices(self.coefficients[len(self.coefficients) - self.lags * k :])


def usable_inputs(series: Series, inputs: Inputs, lags: int) -> tuple[Inputs, list[Notice]]:
    values = values_of(series)
    check_lags(values.width, lags)
    if len(series) * values.width**2 * max(lags, 1) > 0.9 * MAX_CELLS:
        raise InputError(
            "model_too_large",
            f"{len(series)} points of {values.width} series with {lags} lags need more working "
            "memory than the limit allows. Use fewer of them.",
        )
    return inputs.screened(series, run_lengths(complete_rows(values.values)) > lags)


def fit_levels(series: Series, inputs: Inputs, lags: int, name: str) -> Levels:
    values = values_of(series)
    design = beside(inputs.columns(series.regressors, len(series)), values.lags(1, lags))
    equations = regress(design, values, name)
    covariance = equations.squares() / equations.freedom
    return Levels(inputs, lags, equations.coefficients(), equations.root(), covariance, equations)


def portmanteau(errors: Floats, lags: int, fitted: int) -> Check:
    """Hosking's test of every correlation and cross-correlation of (times, k) errors."""
    known = complete_rows(errors)
    n, k = int(known.sum()), errors.shape[1]
    white = np.zeros((len(errors) + lags, k))
    white[lags:][known] = np.linalg.qr(errors[known] - errors[known].mean(axis=0))[0]
    earlier = np.lib.stride_tricks.sliding_window_view(white[:-1], len(errors), axis=0)[::-1]
    sums = np.square(earlier @ white[lags:]).sum(axis=(1, 2))
    pairs = np.correlate(np.append(known, np.zeros(lags)), known * 1.0)[1:]
    statistic = n**2 * (sums / np.maximum(pairs, 1)).sum()
    freedom = max(k * k * int(np.count_nonzero(pairs)) - fitted, 1)
    return check(
        "portmanteau",
        statistic,
        freedom,
        scipy.special.chdtrc(freedom, statistic),
        "The errors show no pattern over time or across series.",
        "The errors follow a pattern that the model misses. Try more lags, or `seasonal`.",
    )


def _residual_test(levels: Levels, series: Series, fitted: int) -> Check | None:
    values, period = values_of(series), series.periods[0]
    lags = max(levels.lags + 10, round(period) if period < 60 else 0)
    if levels.equations.n < 2 * lags:
        return None
    inputs = levels.inputs.columns(series.regressors, len(series))
    design = beside(inputs, values.lags(1, levels.lags))
    return portmanteau(values.values - design.values @ levels.coefficients, lags, fitted)


def _cautions(levels: Levels, series: Series, root: float, test: Check | None) -> list[Notice]:
    equations, notices = levels.equations, []
    if root > 1 + UNIT:
        message = (
            f"The model has a root of {root:.4f}, so its forecasts grow without limit. For series "
            "that wander or grow, use a `vecm` or a log transform."
        )
        notices.append(Notice("unstable_model", message))
    if equations.n < 4 * equations.size:
        message = (
            f"Each equation has {equations.size} coefficients for {equations.n} points, so the "
            "intervals are too narrow. Use fewer lags or series, or `parameter_uncertainty`."
        )
        notices.append(Notice("many_parameters", message))
    observed = ~np.isnan(values_of(series).values).all(axis=1)
    unused = int(observed.sum()) - equations.n - max(levels.lags, levels.inputs.reach)
    if unused > 0.1 * equations.n:
        message = (
            f"{unused} times with data were not used in the fit, because a series or one of its "
            "lags is missing there."
        )
        notices.append(Notice("incomplete_times", message))
    if test and test.p_value < CLEAR:
        notices.append(Notice("residual_correlation", test.message))
    return notices


def to_estimate(
    spec: Spec,
    name: str,
    series: Series,
    levels: Levels,
    parameters: Sequence[Named],
    report: Mapping[str, Any],
    notices: Sequence[Notice],
    constraints: int = 0,
    **details: Any,
) -> Estimate:
    """`constraints` is by how many the lags' coefficients are fewer than in a free VAR."""
    equations, k = levels.equations, len(levels.covariance)
    root = largest_root(levels.ar)
    test = _residual_test(levels, series, k * k * levels.lags - constraints)
    return Estimate(
        levels.inputs.recorded_in(spec, series),
        name,
        distinct(parameters),
        -equations.n * (k * (math.log(2 * math.pi) + 1) + equations.log_determinant()) / 2,
        int(np.count_nonzero(~np.isnan(series.values))),
        equations.n * k,
        len(parameters),
        details={
            "inputs": levels.inputs.to_json(),
            "coefficients": levels.coefficients.tolist(),
            "root": levels.root.tolist(),
            "factor": np.linalg.cholesky(levels.covariance).tolist(),
            "rows": equations.n,
            "report": {"largest_root": root, "residual_test": test and vars(test), **report},
            **details,
        },
        notices=(*notices, *_cautions(levels, series, root, test)),
    )
