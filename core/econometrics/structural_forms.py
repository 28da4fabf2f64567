"""A simultaneous system's reduced, recursive and final forms, and whether data could reveal it."""

from typing import Any

import numpy as np

from core.analysis.rows import Row
from core.analysis.vector_regression import largest_root
from core.arrays import Bools, Floats
from core.econometrics.distributed_lags import Horizon
from core.econometrics.equations import EquationSystem, Values, solve_present
from core.errors import listing
from core.numerics.overflow import require_finite


class StructuralFormOptions(EquationSystem):
    parameters: Values = {}  # noqa: RUF012
    horizon: Horizon = 12


def reduction(layers: Floats, values: Floats) -> Floats:
    """The system solved for the present endogenous values, which come first: (I, -Pi)."""
    whole = np.tensordot(np.append(1.0, values), layers, 1)
    flat = whole.reshape(len(whole), -1)
    return solve_present(flat[:, : len(flat)], flat)


def mismatches(layers: Floats, reduced: Floats) -> Floats:
    """Each layer's part in A0 Pi + the rest, which is zero where the two forms agree."""
    flat, n = layers.reshape(*layers.shape[:2], -1), layers.shape[1]
    return np.asarray(flat[..., :n] @ reduced + flat[..., n:])


def identified(layers: Floats, values: Floats) -> Bools:
    """The rank condition: the unknowns that cannot move while the reduced form stays the same."""
    if not len(values):
        return np.empty(0, bool)
    reduced = -reduction(layers, values)[:, layers.shape[1] :]
    slopes = mismatches(layers, reduced)[1:].reshape(len(values), -1).T
    sizes = mismatches(np.abs(layers), np.abs(reduced))[1:].reshape(len(values), -1).T
    slopes = np.where(np.abs(slopes) > 1e-12 * sizes, slopes, 0)
    slopes = slopes[slopes.any(axis=1)]
    if not len(slopes):
        return np.zeros(len(values), bool)
    slopes /= np.abs(slopes).max(axis=1, keepdims=True)
    slopes /= np.maximum(np.abs(slopes).max(axis=0), 1e-300)
    _, singular, directions = np.linalg.svd(slopes, full_matrices=False)
    seen = directions[singular > 1e-9 * singular[0]]
    return np.asarray(np.square(seen).sum(axis=0) > 1 - 1e-10)


def _ordering(impact: Floats) -> tuple[Floats, Floats]:
    """Unit lower triangular W, and the deviations, that make W impact's rows orthogonal."""
    weights, rest = np.eye(len(impact)), impact.copy()
    for i in range(len(impact)):
        if np.linalg.norm(rest[i]) <= 1e-10 * np.linalg.norm(impact[i]):
            rest[i] = 0
            continue
        shares = rest[i + 1 :] @ rest[i] / (rest[i] @ rest[i])
        rest[i + 1 :] -= np.outer(shares, rest[i])
        weights[i + 1 :] -= np.outer(shares, weights[i])
    return weights, np.linalg.norm(rest, axis=1)


def _term_rows(form: Floats, names: list[str]) -> list[Row]:
    return [
        {
            "of": names[i],
            "series": names[j],
            "lag": int(lag),
            "coefficient": -float(form[i, lag, j]),
        }
        for i, lag, j in np.argwhere(form)
        if lag or j < i or j >= len(form)
    ]


def structural_form_report(system: StructuralFormOptions) -> dict[str, Any]:
    system.refuse_expectations(0)
    layers, values, names = system.layers(), system.ordered(system.parameters), system.variables
    whole, n = np.tensordot(np.append(1.0, values), layers, 1), len(system.equations)
    reduced = reduction(layers, values).reshape(whole.shape)
    reduced[:, 0, :n] = np.eye(n)
    impact = solve_present(whole[:, 0, :n], np.diag([e.std_dev for e in system.equations]))
    weights, deviations = _ordering(impact)

    ar = -reduced[:, 1:, :n].swapaxes(0, 1)
    pushes = np.zeros((system.horizon + len(ar) + 1, n, len(names)))
    pushes[: len(ar) + 1, :, : len(names) - n] = -reduced[:, :, n:].swapaxes(0, 1)
    pushes[0, :, len(names) - n :] = impact
    responses = pushes[: system.horizon + 1].copy()
    for step in range(len(responses)):
        for lag in range(1, min(step, len(ar)) + 1):
            responses[step] += ar[lag - 1] @ responses[step - lag]
    totals = responses.cumsum(axis=0)
    require_finite(totals, "The multipliers", "Ask for a shorter `horizon`.")
    root = largest_root(ar)
    stable = root < 1 - 1e-7
    sources = [("exogenous", name) for name in names[n:]] + [("shock", s) for s in system.labels]
    links = [
        (i, j, {"kind": kind, "impulse": source, "series": names[i]})
        for j, (kind, source) in enumerate(sources)
        for i in range(n)
    ]
    long_run = []
    if stable:
        limit = solve_present(np.eye(n) - ar.sum(axis=0), pushes.sum(axis=0))
        long_run = [link | {"multiplier": float(limit[i, j])} for i, j, link in links]

    known = dict(zip(system.unknowns, identified(layers, values).tolist(), strict=True))
    message = "Shocks die out." if stable else "Shocks do not die out, so there is no long run."
    if lost := [repr(name) for name, found in known.items() if not found]:
        message += f" No amount of data could reveal {listing(lost)}: add a restriction."
    elif known:
        message += " Enough data would reveal every parameter."
    return {
        "message": message,
        "stable": stable,
        "largest_root": root,
        "identified": not lost,
        "parameters": [{"name": name, "identified": found} for name, found in known.items()],
        "reduced_form": _term_rows(reduced, names),
        "reduced_covariance": (impact @ impact.T).tolist(),
        "recursive_form": _term_rows(np.tensordot(weights, reduced, 1), names),
        "recursive_std_devs": deviations.tolist(),
        "final_form": [
            link
            | {"lag": lag, "multiplier": float(now[i, j]), "cumulative": float(totals[lag, i, j])}
            for i, j, link in links
            for lag, now in enumerate(responses)
        ],
        "long_run": long_run,
        "warnings": [],
    }
