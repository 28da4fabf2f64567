"""Fitting a structural spec to several series."""

from dataclasses import replace
from typing import Any

import numpy as np

from core.arrays import Floats
from core.errors import InputError, listing
from core.joint.layout import JointLayout, coefficient_name
from core.joint.search import Problem, Search, maximise
from core.joint.spec import MAX_SERIES, JointSpec
from core.model.companions import check_companions, check_independent, named, require_several
from core.model.estimate import NO_STANDARD_ERRORS, NOT_CONVERGED, Estimate, tabulate
from core.model.regression import dropped_notice
from core.numerics.ascent import covariance_at
from core.numerics.polynomials import apply_polynomial
from core.series.series import Series
from core.statespace.filter import kalman_filter
from core.structural.defaults import resolve
from core.structural.estimation import fit_structural
from core.structural.family import ConditionedStructural

MAX_PARAMETERS = 200
# Multiply-adds in one pass of the filter. A fit takes a thousand or two.
MAX_WORK = 4e7
# A mix of the series with less than this share of their shocks' variance has none.
SINGULAR = 1e-9


def fit_joint(spec: JointSpec, series: Series) -> Estimate:
    require_several(series, spec.type)
    single = resolve(spec.of_one_series(), series)
    spec = spec.model_copy(update={"seasonals": single.seasonals, "cycles": single.cycles})
    layout = JointLayout(spec, series.names)
    _check(layout, series)
    alone = [_fit_alone(spec, series, column) for column in range(len(series.names))]
    effects = [
        (regressor, column)
        for regressor in series.regressors
        for column, model in enumerate(alone)
        if regressor in model.estimate.parameters
    ]
    names = layout.parameter_names + [coefficient_name(r, series.names[c]) for r, c in effects]
    if clashes := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(
            "reserved_name",
            f"Two parameters would be named {listing(clashes)}. Rename a series or a regressor.",
        )
    regressors = np.zeros((*series.values.shape, len(effects)))
    for index, (regressor, column) in enumerate(effects):
        regressors[:, column, index] = np.nan_to_num(series.regressors[regressor])

    problem, scales, correlation = _standardised(layout, series, alone, regressors)
    search, summit = maximise(problem, correlation)
    _check_maximum(search, summit.point, summit.value)
    units, entries = np.outer(scales, scales), tuple(np.transpose(layout.entries))

    def reported(vector: Floats) -> Floats:
        shapes = list(search.shapes(vector).values())
        return np.append((search.covariances(vector) * units)[entries], shapes)

    covariances = search.covariances(summit.point)
    system = layout.system(covariances * units, search.shapes(summit.point))
    filtered = kalman_filter(system, series.values, regressors)
    coefficients = filtered.regression.coefficients[filtered.n_diffuse :]
    root = filtered.regression.root[filtered.n_diffuse :]
    covariance = covariance_at(search.objective, summit.point, reported, search.redundant)
    notices = [NOT_CONVERGED] * (not summit.converged) + [NO_STANDARD_ERRORS] * (covariance is None)
    if covariance is not None:
        own, covariance = len(covariance), np.pad(covariance, (0, len(effects)))
        covariance[own:, own:] = root @ root.T
    every = [coefficient_name(r, name) for r in series.regressors for name in series.names]
    notices += [dropped_notice(lost)] if (lost := [n for n in every if n not in names]) else []
    observed = int(np.count_nonzero(~np.isnan(series.values)))
    return Estimate(
        spec.model_copy(update={"regressors": tuple(dict.fromkeys(r for r, _ in effects))}),
        f"{layout.single.name[:-1]}; {len(series.names)} series{_ranks(spec)})",
        tabulate(names, np.append(reported(summit.point), coefficients), covariance, {}),
        filtered.log_likelihood + len(series.names) * layout.single.start_volume,
        observed,
        filtered.n_effective,
        len(summit.point) - search.redundant + len(effects),
        summit.converged,
        covariance,
        {"report": {"shocks": _shocks(search, covariances, scales)}},
        tuple(notices),
    )


def _ranks(spec: JointSpec) -> str:
    return "".join(f", {component} of rank {rank}" for component, rank in spec.common.items())


def _check(layout: JointLayout, series: Series) -> None:
    spec, p, parts = layout.spec, len(series.names), layout.components
    if strangers := [name for name in (*spec.common, *spec.independent) if name not in parts]:
        raise InputError(
            "unknown_component",
            f"`common` or `independent` names {named(strangers)}. The model's shocks are: "
            f"{listing(parts, 20)}.",
        )
    ranks = [spec.common.get(component, p) for component in parts]
    if max(ranks) > p or sum(ranks) < p:
        raise InputError(
            "invalid_request",
            f"For {p} series, each rank in `common` is at most {p}, and the components together "
            f"need at least {p} shocks.",
        )
    states = p * (sum(block.size for block in layout.single.blocks) + spec.irregular)
    columns = 2 * states + p * len(series.regressors)
    if (
        p > MAX_SERIES
        or len(layout.parameter_names) > MAX_PARAMETERS
        or len(series) * (p + 4) * states * columns * (1 + len(layout.shape_names)) > MAX_WORK
    ):
        raise InputError(
            "model_too_large",
            f"{p} series with {states} states and {len(layout.parameter_names)} parameters over "
            f"{len(series)} steps are more than the limit allows. Use fewer series or `harmonics`, "
            "or `dynamic_factor`.",
        )
    differencing = layout.single.differencing
    check_companions(series.values, series.names, len(differencing) + p + len(parts))
    # Series that differ only by a fixed trend or season are collinear too.
    changes = apply_polynomial(differencing, np.ascontiguousarray(series.values.T)).T
    changes = changes[~np.isnan(changes).any(axis=1)]
    if len(changes) > 1 and changes.std(axis=0).all():
        check_independent((changes - changes.mean(axis=0)) / changes.std(axis=0), series.names)


def _fit_alone(spec: JointSpec, series: Series, column: int) -> ConditionedStructural:
    name = series.names[column]
    own = replace(series, values=np.ascontiguousarray(series.values[:, column]), names=())
    try:
        estimate = fit_structural(spec.of_one_series(), own)
    except InputError as error:
        raise InputError(error.code, f"For '{name}': {error.detail}") from None
    if estimate.log_likelihood is None:
        raise InputError(
            "constant_series",
            f"'{name}' follows the model without any error, so it says nothing of the others. "
            "Leave it out.",
        )
    return ConditionedStructural(estimate, own, 0)


def _standardised(
    layout: JointLayout, series: Series, alone: list[ConditionedStructural], regressors: Floats
) -> tuple[Problem, Floats, Floats]:
    """With each series' scale, and the correlation of their errors when modelled alone."""
    errors, variances = np.transpose([model.one_step_errors() for model in alone], (1, 2, 0))
    scales, scores = np.sqrt(np.nanmin(variances, axis=0)), np.nan_to_num(errors / variances**0.5)
    scores /= np.linalg.norm(scores, axis=0)
    found = [[model.values[v.name] for model in alone] for v in layout.single.variances]
    least = [[0.5 * min(10 / len(series), 1) ** v.memory] for v in layout.single.variances]
    sizes = np.maximum(np.sqrt(found) / scales, least)
    data = (
        series.values - (np.nanmean(series.values, axis=0) if layout.spec.trend else 0)
    ) / scales
    return Problem(layout, data, regressors, sizes), scales, scores.T @ scores


def _check_maximum(search: Search, point: Floats, value: float) -> None:
    strengths, mixes = np.linalg.eigh(search.covariances(point).sum(axis=0))
    if not np.isfinite(value):
        raise InputError(
            "unidentified_model",
            "So few shocks cannot produce these series. Raise a rank in `common`.",
        )
    if strengths[0] < SINGULAR * strengths[-1]:
        names = search.problem.layout.names
        tied = [names[i] for i in np.flatnonzero(np.abs(mixes[:, 0]) > 0.01)]
        raise InputError(
            "collinear_series",
            f"{named(tied)} are collinear: under this model, a mix of them has no error at all. "
            "Leave one out, or send a longer sample.",
        )


def _shocks(search: Search, covariances: Floats, scales: Floats) -> dict[str, Any]:
    """For each component: how its shocks are correlated, and how many of them matter."""
    layout, report = search.problem.layout, {}
    for component, matrix, rank in zip(layout.components, covariances, search.ranks, strict=True):
        sizes = np.sqrt(np.maximum(np.diagonal(matrix), 1e-300))
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(matrix))
        values = np.maximum(values, 1e-300)
        report[component] = {
            "correlations": (matrix / np.outer(sizes, sizes)).clip(-1, 1).tolist(),
            "variance_shares": (values / values.sum()).round(12).tolist(),
        }
        if component in layout.spec.common:
            loadings = (vectors * np.sqrt(values))[:, :rank]
            loadings *= np.where(loadings.sum(axis=0) < 0, -1, 1) * scales[:, None]
            report[component]["loadings"] = loadings.tolist()
    return report
