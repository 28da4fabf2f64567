"""Estimation by a sum of squares: conditional, backcast, or Whittle's.

Each starts from the exact estimates and stays stationary and invertible. The backcast sum always
falls towards a unit root in the moving average, so only a nearby minimum means anything.
"""

from dataclasses import replace

import numpy as np

from core.arima.estimation import all_regressors, fit_arima
from core.arima.kernels import HELD, SEASONAL_AR
from core.arima.problem import pose
from core.arima.spec import ArimaSpec
from core.arima.structure import structure_of
from core.arrays import Floats
from core.errors import InputError, Notice
from core.model.estimate import NO_STANDARD_ERRORS, NOT_CONVERGED, Estimate, tabulate
from core.model.regression import effect
from core.model.seasons import too_short
from core.numerics.extent import extent
from core.numerics.lag_filters import filtered
from core.numerics.nonlinear import inverse_squares, jacobian, least_squares, leftover
from core.numerics.polynomials import roots_beyond
from core.series.series import Series

MAX_WORK = 2_000_000
EDGE = 1 + 1e-4
AT_THE_EDGE = Notice(
    "at_boundary",
    "The sum of squares falls all the way to a unit root, so these estimates are unreliable. Use "
    "the exact `method`.",
)


def fit_by_method(spec: ArimaSpec, series: Series) -> Estimate:
    if spec.method in (None, "exact"):
        return fit_arima(spec, series)
    span = extent(series.values)
    gaps = span.stop - span.start - span.observed
    if gaps and spec.method != "backcast":
        raise InputError("too_many_gaps", f"`{spec.method}` takes no gaps. Use the exact `method`.")
    if len(series) * (1 + len(series.regressors) + sum(map(len, spec.lags()))) > MAX_WORK:
        raise InputError("model_too_large", "For so many points, use the exact `method`.")
    exact = fit_arima(spec, series)
    return exact if exact.log_likelihood is None else _refine(exact, series)


def _refine(exact: Estimate, series: Series) -> Estimate:
    spec = exact.spec
    assert isinstance(spec, ArimaSpec)
    structure, fixed = structure_of(spec, spec.period or 1), spec.fixed
    regressors = all_regressors(spec, series.regressors, 0, len(series))
    free = {n: x for n, x in regressors.items() if n in exact.parameters and n not in fixed}
    values = series.values - effect(regressors, fixed)
    span, searched = extent(values), structure.terms[:, 2] != HELD
    rows = np.array([*free.values(), values])[:, span.start : span.stop]
    columns = structure.differencing.apply(np.ascontiguousarray(rows))
    sample = pose(values, free, structure).sample

    def coefficients(point: Floats) -> Floats:
        whole = structure.held.copy()
        whole[searched] = point
        return whole

    def inside(point: Floats, edge: float) -> bool:
        factors = (structure.factor(i, coefficients(point), in_seasons=True) for i in range(4))
        return all(roots_beyond(factor, edge) for factor in factors)

    def whitened(point: Floats) -> Floats:
        if spec.method == "backcast":
            return sample.run(coefficients(point), structure).whitened
        ar, ma = structure.polynomials(coefficients(point))
        if spec.method == "conditional":
            if (n := columns.shape[1]) <= len(ar) + exact.n_estimated:
                raise too_short("The conditional method", len(ar) + exact.n_estimated + 1, n)
            one = np.ones(1)
            return filtered(one, ma, filtered(ar, one, columns)[:, len(ar) - 1 :]).T
        n = columns.shape[1]
        top, bottom = (np.fft.rfft(np.bincount(np.arange(len(p)) % n, p, n)) for p in (ar, ma))
        return np.fft.irfft(np.fft.rfft(columns) * np.abs(top / bottom), n).T

    start = np.array([exact.parameters[name].estimate for name in structure.names])[searched]
    seasons = np.where(structure.terms[:, 0] >= SEASONAL_AR, spec.period or 1, 1)
    powers = (structure.terms[:, 1] // seasons)[searched]
    starts = [own for shrink in (0.98, 0.8, 0.0) if inside(own := start * shrink**powers, EDGE)]
    if not starts:
        raise InputError("not_invertible", "These fixed coefficients need the exact `method`.")
    point, squares, converged = least_squares(
        lambda point: leftover(whitened(point))[0] if inside(point, EDGE) else None, starts[:1]
    )
    white = whitened(point)
    slopes = leftover(white)[1]
    gaps = len(slopes) - len(free)
    variance = fixed.get("sigma2", squares / (len(white) - gaps))
    moves = jacobian(lambda near: whitened(near) @ np.append(-slopes, 1), point)
    spread = inverse_squares(np.hstack([-white[:, :gaps], moves, -white[:, gaps:-1]]))
    estimated = [name for name in structure.names if name not in fixed] + list(free)
    found = dict(zip(estimated, [*point, *slopes[gaps:]], strict=True)) | {"sigma2": variance}
    names, covariance = list(exact.parameters), None
    at_edge = not inside(point, 1.002)
    if spread is not None and not at_edge:
        covariance, places = np.zeros((len(names), len(names))), list(map(names.index, estimated))
        covariance[np.ix_(places, places)] = variance * spread[gaps:, gaps:]
        last = names.index("sigma2")
        covariance[last, last] = ("sigma2" not in fixed) * 2 * variance**2 / (len(white) - gaps)
    kept = replace(series, regressors={n: series.regressors[n] for n in spec.regressors or ()})
    held = fit_arima(spec.model_copy(update={"fixed": fixed | found}), kept)
    notices = [n for n in exact.notices if n not in (NOT_CONVERGED, NO_STANDARD_ERRORS)]
    notices += [NOT_CONVERGED] * (not converged) + [AT_THE_EDGE] * at_edge
    return replace(
        exact,
        parameters=tabulate(names, np.array([found.get(n, 0.0) for n in names]), covariance, fixed),
        log_likelihood=held.log_likelihood,
        converged=converged,
        covariance=covariance,
        notices=(*notices, *[NO_STANDARD_ERRORS] * (spread is None)),
    )
