"""Fitting a structural spec."""

import math
from collections.abc import Mapping

import numpy as np

from core.arrays import Floats
from core.errors import InputError, Notice, listing
from core.limits import MAX_OPERATIONS
from core.model.estimate import EXACT_FIT, NO_STANDARD_ERRORS, NOT_CONVERGED, Estimate, tabulate
from core.model.regression import EXACT, check_names, dropped_notice, effect, screen
from core.model.seasons import too_short
from core.numerics.coordinates import Between
from core.numerics.extent import extent
from core.series.series import Series
from core.statespace.filter import Filtered, kalman_filter
from core.structural.defaults import resolve
from core.structural.layout import IRREGULAR, Layout, layout_of
from core.structural.search import Found, Search
from core.structural.spec import StructuralSpec

# Beyond this length, local maxima are rare and each start is dear.
LONG_SERIES = 1000


def fit_structural(spec: StructuralSpec, series: Series) -> Estimate:
    spec = resolve(spec, series)
    layout, fixed = layout_of(spec), spec.fixed
    varying = {name: series.regressors[name] for name in spec.time_varying}
    constant = {name: x for name, x in series.regressors.items() if name not in varying}
    check_names(layout.parameter_names, constant, fixed)
    _check_fixed(layout, fixed)
    values = series.values - effect(constant, fixed)
    free = {name: column for name, column in constant.items() if name not in fixed}
    observed = extent(values).observed
    n_own = sum(name not in fixed for name in layout.parameter_names)
    _check_size(layout, len(values), observed, n_own + len(free))

    names, plain_fit = _screened(layout, values, free, varying)
    notices = [dropped_notice(lost)] if (lost := [n for n in free if n not in names]) else []
    rows = np.array([*(np.nan_to_num(free[name]) for name in names), values])
    n_effective = observed - plain_fit.n_diffuse
    spread = math.sqrt(plain_fit.regression.residual_squares / max(n_effective, 1))
    noiseless = not any(fixed.get(variance.name) for variance in layout.variances)
    if spread <= EXACT * extent(values).size and noiseless:
        found = _exact(layout, fixed, rows, varying)
        filtered, log_likelihood = plain_fit, None
        notices.append(EXACT_FIT)
    else:
        found = _search(spec, layout, rows, varying, spread)
        filtered = _filter(layout, {**fixed, **found.values}, rows, varying)
        log_likelihood = _log_likelihood(layout, filtered)
        notices += _remarks(found, layout)

    coefficients, _, root = filtered.regression
    own, count = len(found.values), len(found.values) + len(names)
    order = [*found.values, *names, *fixed]
    estimates = np.concatenate(
        [list(found.values.values()), coefficients[filtered.n_diffuse :], list(fixed.values())]
    )
    covariance = None
    if found.covariance is not None:
        covariance = np.zeros((len(order), len(order)))
        covariance[:own, :own] = found.covariance
        covariance[own:count, own:count] = root[filtered.n_diffuse :] @ root[filtered.n_diffuse :].T
    used = tuple(name for name in series.regressors if name not in lost)
    return Estimate(
        spec.model_copy(update={"regressors": used}),
        layout.name,
        tabulate(order, estimates, covariance, fixed),
        log_likelihood,
        observed,
        n_effective,
        count,
        found.converged,
        covariance,
        notices=tuple(notices),
    )


def _filter(
    layout: Layout, values: Mapping[str, float], rows: Floats, varying: Mapping[str, Floats]
) -> Filtered:
    return kalman_filter(layout.system(values, varying), rows[-1][:, None], rows[:-1].T[:, None, :])


def _log_likelihood(layout: Layout, filtered: Filtered) -> float:
    with np.errstate(all="ignore"):
        value = filtered.log_likelihood
    if not math.isfinite(value):
        raise InputError(
            "invalid_parameters",
            f"With these fixed parameters, {layout.name} cannot produce the data, or has a cycle "
            "that is not stationary.",
        )
    return value + layout.start_volume


def _check_fixed(layout: Layout, fixed: Mapping[str, float]) -> None:
    for shape in (shape for block in layout.blocks for shape in block.shapes):
        if isinstance(shape, Between) and shape.name in fixed:
            value = fixed[shape.name]
            allowed = value >= 2 if shape.name.endswith("period") else 0 <= value < 1
            if not allowed:
                raise InputError(
                    "invalid_parameters",
                    f"The fixed `{shape.name}` is {value:g}. A damping is from 0 to below 1, and a "
                    "period is at least 2.",
                )


def _check_size(layout: Layout, length: int, observed: int, estimated: int) -> None:
    unknown = sum(len(roots) for block in layout.blocks for roots in block.unit_roots)
    if observed < (needed := unknown + estimated + bool(estimated)):
        raise too_short(layout.name, needed, observed)
    states = sum(block.size for block in layout.blocks)
    if 4 * length * (states + estimated) ** 2 > MAX_OPERATIONS:
        raise InputError(
            "model_too_large",
            f"{states} states and {estimated} parameters on {length} points are more work than "
            "the limit allows. Use fewer `harmonics`, or a shorter series.",
        )


def _screened(
    layout: Layout, values: Floats, regressors: Mapping[str, Floats], varying: Mapping[str, Floats]
) -> tuple[list[str], Filtered]:
    """The regressors that add something, and the fit with every component deterministic."""
    still = dict.fromkeys(layout.parameter_names, 0.0) | {IRREGULAR.name: 1.0}
    still |= {name: 2.0 for name in still if name.endswith("period")}
    rows = np.array([*map(np.nan_to_num, regressors.values()), values])
    filtered = _filter(layout, still, rows, varying)
    diffuse = filtered.n_diffuse
    kept = screen(filtered.whitened[:, :-1], list(rows[:-1]))
    if lost := sorted(set(range(diffuse)) - set(kept)):
        raise layout.unidentified(np.flatnonzero(filtered.system.diffuse)[lost].tolist())
    staying = [index - diffuse for index in kept[diffuse:]]
    if len(staying) < len(regressors):
        filtered = _filter(layout, still, rows[[*staying, -1]], varying)
    return [list(regressors)[index] for index in staying], filtered


def _exact(
    layout: Layout, fixed: Mapping[str, float], rows: Floats, varying: Mapping[str, Floats]
) -> Found:
    search = Search(layout, fixed, rows, varying)
    zeros = {variance.name: 0.0 for variance in search.variances}
    return Found(search.space.values(search.start(0)) | zeros, None, True)


def _search(
    spec: StructuralSpec, layout: Layout, rows: Floats, varying: Mapping[str, Floats], spread: float
) -> Found:
    if spec.fixed.keys() >= set(layout.parameter_names):
        return Found({}, np.empty((0, 0)), True)
    scale = _step_size(rows, layout, spread)
    units = {variance.name: scale**2 for variance in layout.variances}
    fixed = {n: v / units.get(n, 1) for n, v in spec.fixed.items() if n in layout.parameter_names}
    centre = np.nanmean(rows[-1]) if spec.trend else 0
    scaled = rows.copy()
    # Rounded, so that a change of units gives the search the very same numbers.
    scaled[-1] = np.rint((rows[-1] - centre) / scale * 2.0**26) / 2.0**26
    usual = 5 if spec.cycles else 2 if rows.shape[1] <= LONG_SERIES else 1
    restarts = usual if spec.restarts is None else spec.restarts
    values, covariance, converged = Search(layout, fixed, scaled, varying).run(
        spec.method, restarts
    )
    factors = np.array([units.get(name, 1.0) for name in values])
    return Found(
        {name: value * units.get(name, 1.0) for name, value in values.items()},
        None if covariance is None else covariance * np.outer(factors, factors),
        converged,
    )


def _step_size(rows: Floats, layout: Layout, spread: float) -> float:
    """About the size of a one-step error: the least spread that a simple model leaves."""
    known = rows[:, ~np.isnan(rows[-1])]
    lags = {
        1,
        *(
            round(np.pi * 2 / abs(np.angle(b.unit_roots[0][0])))
            for b in layout.blocks
            if b.group == "seasonal"
        ),
    }
    sizes = [spread]
    for lag in lags:
        steps = known[:, lag:] - known[:, :-lag]
        if steps.shape[1] > len(rows) + 2:
            sizes.append(float(np.std(steps[-1])))
    return max(min(sizes), 1e-3 * spread) or math.sqrt(float(np.mean(known[-1] ** 2))) or 1.0


def _remarks(found: Found, layout: Layout) -> list[Notice]:
    notices = [] if found.converged else [NOT_CONVERGED]
    if found.covariance is None:
        notices.append(NO_STANDARD_ERRORS)
    if zero := [v.name for v in layout.variances if found.values.get(v.name) == 0]:
        message = (
            f"Estimated at zero: {listing(zero)}. That part does not change over time, or is "
            f"absent."
        )
        notices.append(Notice("zero_variance", message))
    return notices
