"""From each series' own forecast to forecasts of sums, and to ones that add up (MinT).

The errors' correlations are those of the models' one-step errors, and their sizes at each step
come from the models' own intervals. The intervals of a sum are symmetric.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from core.arrays import Floats
from core.errors import InputError, Notice
from core.evaluation.aggregates import DIRECT, RECONCILED, Hierarchy
from core.evaluation.backtest import naive_benchmark, walk
from core.evaluation.origins import Plan, cut_from
from core.evaluation.report import Entrant, report
from core.model.fitted import FittedModel
from core.model.fitting import fit
from core.model.forecast import Forecast, checked_levels
from core.model.spec import Spec

# The level whose width stands for a forecast's uncertainty when forecasts are weighed.
WEIGHING_LEVEL = 80.0


def correlations(errors: Floats) -> tuple[Floats, Floats]:
    """Of (times, series) errors with gaps: as sampled, and shrunk to zero (Schafer and
    Strimmer).
    """
    known = ~np.isnan(errors)
    filled = np.nan_to_num(errors)
    lengths = np.linalg.norm(filled, axis=0)
    unit = filled / np.where(lengths > 0, lengths, 1)
    sampled = unit.T @ unit
    pairs = np.maximum(known.T.astype(float) @ known, 2)
    variances = (np.square(unit).T @ np.square(unit) - sampled**2 / pairs) * pairs / (pairs - 1)
    apart = ~np.eye(len(sampled), dtype=bool)
    intensity = min(variances[apart].sum() / (np.square(sampled[apart]).sum() or 1), 1)
    return np.where(apart, sampled, 1), np.where(apart, (1 - intensity) * sampled, 1)


class Routes:
    """Every route to a total's forecast, from a model and a forecast for each series."""

    def __init__(self, hierarchy: Hierarchy, fits: Sequence[tuple[FittedModel, Forecast]]) -> None:
        self.hierarchy = hierarchy
        self.tables = np.array([forecast.table for _, forecast in fits])  # (series, rows, steps)
        errors = [model.series.values - model.residuals().fitted for model, _ in fits]
        self.sampled, self.shrunk = correlations(np.transpose(errors))
        horizon = self.tables.shape[2]
        self.widths = np.array(
            [np.ptp(m.forecast(horizon, [WEIGHING_LEVEL]).table, axis=0) for m, _ in fits]
        )

    def bottom_up(self, level: str) -> Floats:
        return np.asarray(
            self._mapped(np.tile(self.hierarchy.sums[level], (self.tables.shape[2], 1, 1)))[0]
        )

    def reconciled(self) -> Floats:
        """(series, rows, steps): the projection, onto what adds up, that has the least variance."""
        constraints, maps = self.hierarchy.constraints, []
        for widths in self.widths.T:
            # A forecast with no width is all but fixed.
            widths = np.maximum(widths / (widths.max() or 1), 1e-5)
            covariance = (self.shrunk + 1e-6 * np.eye(len(widths))) * np.outer(widths, widths)
            pull = covariance @ constraints.T
            maps.append(
                np.eye(len(widths)) - pull @ np.linalg.pinv(constraints @ pull, 1e-14) @ constraints
            )
        return self._mapped(np.array(maps))

    def _mapped(self, maps: Floats) -> Floats:
        """`maps` is (steps, outputs, series)."""
        points = np.einsum("hos,sh->oh", maps, self.tables[:, 0])
        rows = [points]
        for low in range(1, self.tables.shape[1], 2):
            scaled = maps * (self.tables[:, low + 1] - self.tables[:, low]).T[:, None, :] / 2
            # Unshrunk: shrinking would count errors that are shared as if they averaged out.
            half = np.sqrt(np.maximum(((scaled @ self.sampled) * scaled).sum(axis=2), 0)).T
            rows += [points - half, points + half]
        return np.stack(rows, axis=1)


def forecast_aggregate(
    hierarchy: Hierarchy,
    spec: Spec,
    overrides: Mapping[str, Spec],
    method: str,
    horizon: int,
    levels: Sequence[float],
) -> dict[str, Any]:
    """`method` is `direct`, `reconciled` or the name of a level to add up."""
    names = list(hierarchy.members)
    if method not in (DIRECT, RECONCILED, *hierarchy.sums):
        raise InputError(
            "invalid_request",
            f"`method` must be one of: {', '.join((DIRECT, RECONCILED, *hierarchy.sums))}.",
        )
    if strangers := overrides.keys() - set(names):
        raise InputError(
            "invalid_request", f"`models` names '{min(strangers)}', which is not in the aggregate."
        )
    if method in hierarchy.sums:
        used = hierarchy.sums[method] != 0
        members = {
            name: series
            for (name, series), wanted in zip(hierarchy.members.items(), used, strict=True)
            if wanted
        }
        narrowed = Hierarchy(members, {method: hierarchy.sums[method][used]}, np.empty(0), [])
    else:
        narrowed = (
            hierarchy
            if method == RECONCILED
            else Hierarchy({names[0]: hierarchy.total}, {}, np.empty(0), [])
        )

    fits, notices = [], list(hierarchy.notices)
    for name, series in narrowed.members.items():
        try:
            model = fit(overrides.get(name, spec), series)
            fits.append((model, model.forecast(horizon, levels)))
        except InputError as error:
            raise InputError(error.code, f"'{name}': {error.detail}") from None
        notices += [
            Notice(n.code, f"'{name}': {n.message}") for n in (*model.notices, *fits[-1][1].notices)
        ]
    tables = {
        name: forecast.table for name, (_, forecast) in zip(narrowed.members, fits, strict=True)
    }
    if method == RECONCILED:
        tables = dict(zip(names, Routes(narrowed, fits).reconciled(), strict=True))
    elif method != DIRECT:
        tables = {names[0]: Routes(narrowed, fits).bottom_up(method), **tables}
    grid = fits[0][1].grid
    return {
        "method": method,
        "models": [
            {"series": name, **model.summary()}
            for name, (model, _) in zip(narrowed.members, fits, strict=True)
        ],
        "forecast": [
            {"series": name, **row}
            for name, table in tables.items()
            for row in Forecast(grid, checked_levels(tuple(levels)), table).rows()
        ],
        "warnings": notices,
    }


def backtest_aggregate(
    hierarchy: Hierarchy, models: Mapping[str, Spec], plan: Plan
) -> dict[str, Any]:
    """The total's errors, for each model and each route."""
    total = hierarchy.total
    origins = plan.origins(total, len(models) * len(hierarchy.members))
    entrants: list[Entrant] = []
    for name, spec in models.items():
        own = {
            level: Entrant({"model": name, "level": level}, [])
            for level in (DIRECT, *hierarchy.sums, RECONCILED)
        }
        walks = (
            walk(partial(fit, spec), s, plan, origins, cut_from(s))
            for s in hierarchy.members.values()
        )
        for outcomes in zip(*walks, strict=True):
            fits = [outcome for outcome in outcomes if not isinstance(outcome, InputError)]
            pairs = zip(hierarchy.members, outcomes, strict=True)
            errors = [
                InputError(o.code, f"'{part}': {o.detail}")
                for part, o in pairs
                if isinstance(o, InputError)
            ]
            own[DIRECT].outcomes.append(
                errors[0] if isinstance(outcomes[0], InputError) else fits[0][1].table
            )
            routes = None if errors else Routes(hierarchy, fits)
            for level in hierarchy.sums:
                own[level].outcomes.append(routes.bottom_up(level) if routes else errors[0])
            own[RECONCILED].outcomes.append(routes.reconciled()[0] if routes else errors[0])
        entrants += own.values()
    naive = naive_benchmark(total, plan, origins, cut_from(total), list(models))
    result = report(
        total, plan, origins, entrants, Entrant({**naive.keys, "level": DIRECT}, naive.outcomes)
    )
    result["warnings"] += hierarchy.notices
    return result
