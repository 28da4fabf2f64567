"""Fitting a regression with vector ARMA errors by exact maximum likelihood."""

import numpy as np

from core.analysis.deterministic import require_several, seasons_of, values_of
from core.analysis.lag_order import usual_lags
from core.analysis.vector_regression import (
    Columns,
    beside,
    complete_rows,
    lag_matrices,
    largest_root,
    regress,
    too_few,
)
from core.arrays import Floats
from core.errors import InputError, Notice
from core.limits import MAX_CELLS, MAX_OPERATIONS
from core.model.estimate import NO_STANDARD_ERRORS, NOT_CONVERGED, Estimate
from core.multivariate import naming
from core.multivariate.dynamics import Dynamics
from core.multivariate.inputs import Inputs
from core.multivariate.spec import VarmaSpec
from core.multivariate.varma_likelihood import (
    Coordinates,
    VarmaLikelihood,
    stacked,
    varma_system,
)
from core.series.series import Series
from core.statespace.steady import steady_state

MOST_SERIES = 10
MAX_SEARCHED = 200
MAX_REGRESSION_COEFFICIENTS = 200
# A start's roots are pulled in to this, and an estimate's beyond the next get a warning.
START_ROOT, EDGE_ROOT = 0.97, 0.99


def fit_varma(spec: VarmaSpec, series: Series) -> Estimate:
    require_several(series, "`varma`", MOST_SERIES, " For one, use `arima`.")
    values, (p, q), names = values_of(series), spec.order, series.names
    name, (n, k) = f"VARMA({p},{q})", values.values.shape
    complete = complete_rows(values.values)
    inputs = Inputs.of(series, spec.deterministic, seasons_of(series, spec.seasonal), 0)
    _check_size(name, n, k, p, q, len(inputs.labels()))
    inputs, notices = inputs.screened(series, complete)
    columns = inputs.columns(series.regressors, n)
    if (needed := 2 * (p + q) * k + columns.width + k + 2) > complete.sum():
        raise too_few(f"{name} of {k} series", needed, int(complete.sum()))

    # The search sees what a plain regression leaves, with variance 1.
    plain = regress(columns, values, name)
    _refuse_exact_dynamics(columns, values, p, name)
    scales = np.sqrt(np.diagonal(plain.squares()) / plain.n)
    design = np.nan_to_num(columns.values)
    data = (values.values - design @ plain.coefficients()) / scales
    regressors = np.einsum("tc,ij->ticj", design @ plain.root(), np.eye(k)).reshape(n, k, -1)
    coordinates, starts = _starts(data, p, q)
    likelihood = VarmaLikelihood(coordinates.instance, data, regressors, coordinates=coordinates)
    point, _, converged = likelihood.maximise(starts)
    point = _invertible(coordinates, point)
    filtered = likelihood.filtered(point)
    assert filtered, "the starts are stable, and the search never leaves the stable region"

    unwhiten = np.kron(plain.root(), np.diag(scales))
    shifts = (unwhiten @ filtered.regression.coefficients).reshape(-1, k)
    centre = _flattened(coordinates.dynamics(point).rescaled(scales))
    centre = np.append(centre, plain.coefficients() + shifts)
    root = _search_root(likelihood, point, scales)
    if root is not None:
        regression = unwhiten @ filtered.regression.root
        corner = np.zeros((len(root), len(regression)))
        root = np.block([[root, corner], [corner.T, regression]])

    dynamics = unflattened(centre, p, q, k)
    parameters = _parameters(inputs, names, dynamics, root)
    notices += [NOT_CONVERGED] * (not converged) + [NO_STANDARD_ERRORS] * (root is None)
    counts = np.count_nonzero(~np.isnan(data), axis=0)
    return Estimate(
        inputs.recorded_in(spec, series),
        name,
        naming.distinct(parameters),
        filtered.log_likelihood - float(counts @ np.log(scales)),
        int(counts.sum()),
        int(counts.sum()),
        len(parameters),
        bool(converged),
        details={
            "inputs": inputs.to_json(),
            "coefficients": centre.tolist(),
            "root": None if root is None else root.tolist(),
            "report": {"largest_root": largest_root(dynamics.ar)},
        },
        notices=(*notices, *_edge_notices(dynamics)),
    )


def _check_size(name: str, n: int, k: int, p: int, q: int, inputs: int) -> None:
    searched, states = (p + q) * k * k + k * (k + 1) // 2, max(p, q + 1) * k
    columns = inputs * k
    work = n * (states + k) * (states + columns) * (states + columns) * (100 + 2 * searched)
    if (
        searched > MAX_SEARCHED
        or columns > MAX_REGRESSION_COEFFICIENTS
        or n * states * (states + columns) > MAX_CELLS / 4
        or work > 20 * MAX_OPERATIONS
    ):
        raise InputError(
            "model_too_large",
            f"{name} of {k} series and {n} points has {searched} parameters to search (the limit "
            f"is {MAX_SEARCHED}) and {columns} in its regression ({MAX_REGRESSION_COEFFICIENTS}), "
            "or is too much work for its length. Use a `var`.",
        )


def _refuse_exact_dynamics(columns: Columns, values: Columns, p: int, name: str) -> None:
    """The likelihood has no maximum if a series follows exactly from the past."""
    try:
        regress(beside(columns, values.lags(1, p)), values, name)
    except InputError as error:
        if error.code != "too_few_observations":
            raise


def _starts(data: Floats, p: int, q: int) -> tuple[Coordinates, Floats]:
    """Hannan and Rissanen's regression on the errors of a long VAR; and a VAR alone."""
    (n, k), known = data.shape, ~np.isnan(data)
    filled = Columns(np.where(known, data, 0), ("",) * k)

    def past(columns: Columns, lags: int) -> Floats:
        return np.nan_to_num(columns.lags(1, lags).values)

    def solved(design: Floats) -> tuple[Floats, Floats]:
        coefficients = np.asarray(np.linalg.lstsq(design, filled.values, rcond=1e-7)[0], float)
        return coefficients, np.where(known, filled.values - design @ coefficients, 0)

    longest = max(min(round(usual_lags(n) / 2), int(known.sum()) // (4 * k * k)), p + 1)
    errors = Columns(solved(past(filled, longest if q else 0))[1], filled.owners)
    design = np.hstack([past(filled, p), past(errors, q)])
    starts = []
    for width in dict.fromkeys([(p + q) * k, p * k]):
        coefficients, left = solved(design[:, :width])
        lags = lag_matrices(np.pad(coefficients, ((0, (p + q) * k - width), (0, 0))))
        factor = np.linalg.cholesky(left.T @ left / n + 1e-12 * np.eye(k))
        starts.append(Dynamics(_pulled_in(lags[:p]), -_pulled_in(-lags[p:]), factor, left[:0]))

    # Past values and past errors can be nearly the same, so the information gets a floor.
    floor = 0.1 * np.kron(np.eye(p + q), starts[0].covariance)
    basis = np.linalg.inv(np.linalg.cholesky(design.T @ design / n + floor)).T
    coordinates = Coordinates(p, np.asarray(basis, np.float64), starts[0].factor)
    return coordinates, np.array([coordinates.point(start) for start in starts])


def _pulled_in(lags: Floats) -> Floats:
    shrink = START_ROOT / max(largest_root(lags), START_ROOT)
    return np.asarray(lags * shrink ** np.arange(1, len(lags) + 1)[:, None, None])


def _invertible(coordinates: Coordinates, point: Floats) -> Floats:
    """The form with the same likelihood whose errors are the one-step forecast errors."""
    dynamics = coordinates.dynamics(point)
    if largest_root(-dynamics.ma) < 1.001:
        return point
    system, (q, k, _) = varma_system(dynamics), dynamics.ma.shape
    limit = steady_state(system)
    ma = (limit.gain - system.transition[0, :, :k])[: q * k].reshape(q, k, k)
    factor = np.linalg.cholesky(limit.innovation_covariance)
    return coordinates.point(dynamics._replace(ma=ma, factor=np.asarray(factor, np.float64)))


def _flattened(dynamics: Dynamics) -> Floats:
    *batch, k, _ = dynamics.factor.shape
    lags = stacked(dynamics.ar, dynamics.ma).reshape(*batch, -1)
    return np.concatenate([lags, dynamics.factor[..., *np.tril_indices(k)]], axis=-1)


def unflattened(numbers: Floats, p: int, q: int, k: int) -> Dynamics:
    """From the stored order: the lags' coefficients, the errors' factor, the regression."""
    batch, first = numbers.shape[:-1], (p + q) * k * k
    second = first + k * (k + 1) // 2
    lags = lag_matrices(numbers[..., :first].reshape(*batch, (p + q) * k, k))
    factor = np.zeros((*batch, k, k))
    factor[..., *np.tril_indices(k)] = numbers[..., first:second]
    inputs = numbers[..., second:].reshape(*batch, (numbers.shape[-1] - second) // k, k)
    return Dynamics(lags[..., :p, :, :], lags[..., p:, :, :], factor, inputs)


def _search_root(likelihood: VarmaLikelihood, point: Floats, scales: Floats) -> Floats | None:
    """Of the covariance of the searched parameters, in their stored order and units."""
    curvatures, axes = np.linalg.eigh(likelihood.hessian(point, 1e-5))
    if not curvatures[0] > 1e-9 * curvatures[-1]:
        return None
    steps = 1e-6 * (axes / np.sqrt(curvatures)).T
    above, below = (
        _flattened(likelihood.coordinates.dynamics(point + sign * steps).rescaled(scales))
        for sign in (1, -1)
    )
    return (above - below).T / 2e-6


def _parameters(
    inputs: Inputs, names: tuple[str, ...], dynamics: Dynamics, root: Floats | None
) -> list[naming.Named]:
    (p, k, _), q = dynamics.ar.shape, len(dynamics.ma)
    coefficients = np.vstack([dynamics.inputs, stacked(dynamics.ar, dynamics.ma)])
    errors, spreads = np.zeros_like(coefficients), np.zeros((k, k))
    if root is not None:
        moves = unflattened(root.T, p, q, k)
        errors = np.linalg.norm(np.hstack([moves.inputs, stacked(moves.ar, moves.ma)]), axis=0)
        half = moves.factor @ dynamics.factor.T
        spreads = np.linalg.norm(half + half.mT, axis=0)
    labels = [("mean",) if label == ("constant",) else label for label in inputs.labels()]
    labels += naming.lag_labels("ar", p, names) + naming.lag_labels("ma", q, names)
    return [
        *naming.by_equation(labels, names, coefficients, errors),
        *naming.covariances(names, dynamics.covariance, spreads),
    ]


def _edge_notices(dynamics: Dynamics) -> list[Notice]:
    notices = []
    if largest_root(dynamics.ar) > EDGE_ROOT:
        message = (
            "The model must return to a fixed mean, and the series barely do. If they wander, "
            "use a `vecm` or model their changes."
        )
        notices.append(Notice("near_unit_root", message))
    if largest_root(-dynamics.ma) > EDGE_ROOT:
        message = (
            "The moving average has a root near 1, so the standard errors are unreliable. The "
            "model may have too many terms, or a series one difference too many."
        )
        notices.append(Notice("near_non_invertible", message))
    return notices
