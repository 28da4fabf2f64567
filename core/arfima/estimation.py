"""Fitting an ARFIMA spec. The regression and the variance are concentrated out."""

import math

import numpy as np

from core.arfima.likelihood import process_of, whiten
from core.arfima.spec import ArfimaSpec
from core.arima.estimation import all_regressors
from core.arima.kernels import normalise
from core.arrays import Floats
from core.errors import InputError, Notice
from core.model.estimate import EXACT_FIT, NO_STANDARD_ERRORS, NOT_CONVERGED, Estimate, tabulate
from core.model.regression import EXACT, check_names, dropped_notice, effect, screen
from core.model.seasons import too_short
from core.numerics.curvature import delta_covariance, stencil
from core.numerics.extent import extent
from core.numerics.least_squares import regress_last
from core.numerics.nonlinear import least_squares, leftover
from core.series.series import Series
from core.statespace.filter import LOG_2PI

MAX_POINTS = 10_000
# Points times gaps and regressors.
MAX_CELLS = 300_000
STEP = 1e-4
AT_THE_EDGE = Notice(
    "at_boundary",
    "The estimate is near the edge of what is stationary and invertible, so far forecasts are "
    "unreliable. If `d` is near 0.5, set `differences` to 1; if near -0.5, to 0.",
)


def with_indicators(rows: Floats) -> tuple[Floats, int]:
    """An indicator for each gap in the last row, then the rows with those gaps filled."""
    n, missing = rows.shape[1], np.isnan(rows[-1])
    gaps, known = np.flatnonzero(missing), np.flatnonzero(~missing)
    if n > MAX_POINTS or n * (len(gaps) + len(rows)) > MAX_CELLS:
        raise InputError(
            "model_too_large",
            f"`arfima` takes {MAX_POINTS} points, and {MAX_CELLS} points times gaps and "
            f"regressors. The series has {n} points and {len(gaps)} gaps.",
        )
    filled = [np.interp(np.arange(n), known, row[known]) for row in rows]
    return np.vstack([np.arange(n) == gaps[:, None], *filled]), len(gaps)


def fit_arfima(spec: ArfimaSpec, series: Series) -> Estimate:
    own, fixed, plain = spec.names(), spec.fixed, spec.outlier_finder()
    label = f"ARFIMA({spec.ar},{'1+' * spec.differences}d,{spec.ma})"
    check_names((*own, *plain.deterministic(), "sigma2"), series.regressors, fixed)
    if "sigma2" in fixed:
        raise InputError("unsupported", "`arfima` cannot hold `sigma2` fixed.")
    regressors = all_regressors(plain, series.regressors, 0, len(series))
    free = [name for name in regressors if name not in fixed]
    values = series.values - effect(regressors, fixed)
    span = extent(values)
    if span.observed < (needed := 2 * len(own) + len(free) + 8):
        raise too_short(label, needed, span.observed)
    rows = np.array([*(regressors[name] for name in free), values])[:, span.start : span.stop]
    rows, gaps = with_indicators(rows)
    columns = np.diff(rows, spec.differences)
    kept = screen(columns[:-1].T, list(rows[gaps:-1]))
    dropped = [name for index, name in enumerate(free, gaps) if index not in kept]
    free, columns = [name for name in free if name not in dropped], columns[[*kept, -1]]
    columns[-1], base = leftover(columns.T)
    scale, n = normalise(columns[-1]), columns.shape[1] - gaps
    searched = np.array([name not in fixed for name in own])
    held = np.array([fixed.get(name, 0.0) for name in own], float)

    def coefficients(point: Floats) -> Floats:
        whole = held.copy()
        whole[searched] = point
        return whole

    def whitened(point: Floats) -> tuple[Floats, float]:
        white, determinant = whiten(process_of(coefficients(point), spec.ar), columns)
        pivots = np.abs(np.diagonal(np.linalg.qr(white[:, :gaps], "r")))
        return white, determinant + 2 * float(np.log(pivots).sum())

    def residuals(point: Floats) -> Floats | None:
        if not process_of(coefficients(point), spec.ar).inside():
            return None
        white, determinant = whitened(point)
        return leftover(white)[0] * math.exp(determinant / (2 * n))

    def outputs(point: Floats) -> Floats:
        white, determinant = whitened(point)
        slopes, squares, _ = regress_last(white)
        variance = squares / n * scale**2
        objective = (determinant / n + math.log(variance) + 1) / 2
        return np.hstack([objective, coefficients(point), (base + scale * slopes)[gaps:], variance])

    # A strong autoregression can pass for long memory, and each has a maximum of its own.
    starts = np.zeros((3 if spec.ar and "d" not in fixed else 1, len(own)))
    starts[:, 0] = [0.2, -0.3, 0.1][: len(starts)]
    starts[1:, 1:2] = np.array([[0.9], [0.5]])[: len(starts) - 1]
    point, value, converged = least_squares(residuals, starts[:, searched])
    if not math.isfinite(value):
        raise InputError(
            "not_stationary", "The fixed values must be stationary and invertible, with |d| < 0.5."
        )
    notices = [dropped_notice(dropped)] if dropped else []
    covariance = log_likelihood = None
    if scale <= 10 * EXACT * span.size or not columns[-1].any():
        estimates, converged = np.r_[held, base[gaps:], 0.0], True
        notices.append(EXACT_FIT)
    else:
        centre, process = outputs(point), process_of(coefficients(point), spec.ar)
        estimates, log_likelihood = centre[1:], float(-n * (centre[0] + LOG_2PI / 2))
        if process.inside(3 * STEP):
            around = np.array([outputs(near) for near in stencil(point, STEP)])
            covariance = delta_covariance(around, len(point), STEP, float(n))
            root = regress_last(whitened(point)[0]).root[gaps:, gaps:]
            covariance[len(own) : -1, len(own) : -1] += estimates[-1] * root @ root.T
            covariance[-1, -1] += 2 * estimates[-1] ** 2 / n
            covariance = covariance if np.isfinite(covariance).all() else None
        notices += [NOT_CONVERGED] * (not converged) + [NO_STANDARD_ERRORS] * (covariance is None)
        notices += [AT_THE_EDGE] * (not process.inside(0.02))
    extra = [name for name in regressors if name in fixed]
    if covariance is not None:
        covariance = np.pad(covariance, (0, len(extra)))
    names = [*own, *free, "sigma2", *extra]
    used = tuple(name for name in series.regressors if name not in dropped)
    return Estimate(
        spec.model_copy(update={"regressors": used}),
        label,
        tabulate(names, np.pad(estimates, (0, len(extra))), covariance, fixed),
        log_likelihood,
        span.observed,
        n,
        int(searched.sum()) + len(free) + 1,
        converged,
        covariance,
        notices=tuple(notices),
    )
