"""A backtest's forecasts, as tables of scores."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from core.arrays import Floats
from core.errors import InputError, Notice
from core.evaluation.metrics import diebold_mariano, naive_scale, score
from core.evaluation.origins import Plan
from core.expectations.rationality import rationality_tests
from core.model.forecast import bound_names, checked_levels
from core.series.panel import member
from core.series.series import Series

Row = dict[str, Any]
TABLES = "by_model", "by_step", "by_period", "comparisons", "errors", "rationality"


@dataclass(frozen=True, eq=False)
class Entrant:
    """One way of forecasting, from every origin."""

    # The columns that name it in each table, of which `model` is the first.
    keys: Mapping[str, str]
    # A forecast's table for each origin, or why there is none.
    outcomes: list[Floats | InputError]

    @property
    def label(self) -> str:
        return ", ".join(self.keys.values())


def report(
    series: Series, plan: Plan, origins: list[int], entrants: list[Entrant], benchmark: Entrant
) -> dict[str, Any]:
    """All are scored on the same origins: those at which none of them failed."""
    entrants, kept, notices = _comparable([*entrants, benchmark], series, origins)
    positions = np.add.outer([origins[i] for i in kept], np.arange(plan.horizon))
    tables = [np.stack([np.asarray(e.outcomes[i]) for i in kept], axis=1) for e in entrants]
    values = series.values
    if plan.scale == "log":
        if (values <= 0).any() or any((table <= 0).any() for table in tables):
            raise InputError(
                "transform_domain",
                "`scale` log needs values, forecasts and bounds above 0. Give the models a log "
                "transform, or ask for no `levels`.",
            )
        values, tables = np.log(values), [np.log(table) for table in tables]
    period, reach = round(series.periods[0]), plan.training_length or len(values)
    scales = [
        naive_scale(values[max(start - reach, 0) : start], period) for start in positions[:, 0]
    ]
    sheet = _Sheet(plan, values[positions], np.array(scales)[:, None] + 0.0 * positions)
    labels = series.grid.labels_at(positions[:, 0] - 1)
    runs = [run for run in np.array_split(np.arange(len(kept)), plan.sub_periods) if len(run)]

    result: dict[str, Any] = {name: [] for name in TABLES}
    for entrant, table in zip(entrants, tables, strict=True):
        keys, later = entrant.keys, sheet.scores(table, np.s_[len(kept) // 2 :, :]).get("rmse")
        whole = sheet.scores(table, np.s_[:, :]) | {"rmse_second_half": later}
        result["by_model"].append({**keys, **whole, **sheet.compare(table, tables[-1], None)})
        result["by_step"] += [
            {**keys, "step": step + 1, **sheet.scores(table, np.s_[:, step])}
            | sheet.compare(table, tables[-1], step)
            for step in range(plan.horizon)
        ]
        result["by_period"] += [
            {**keys, "first_origin": labels[run[0]], "last_origin": labels[run[-1]]}
            | sheet.scores(table, np.s_[run, :])
            for run in runs
        ]
    times = series.grid.labels_at(positions.ravel())
    for entrant, table in zip(entrants, tables, strict=True):
        result["errors"] += sheet.errors(entrant, table, labels, times)
        if plan.rationality:
            result["rationality"] += sheet.rationality(entrant, table)
    result["comparisons"] = [
        {"model": first.label, "against": second.label, **sheet.compare(one, other, None)}
        for (first, one), (second, other) in itertools.combinations(
            zip(entrants, tables, strict=True), 2
        )
    ]
    return {"benchmark": benchmark.keys["model"], "origins": labels, **result, "warnings": notices}


def report_by_series(
    panel: Series, plan: Plan, origins: list[int], entrants: list[Entrant], benchmark: Entrant
) -> dict[str, Any]:
    """Every row is of one `series`: errors in different units are never pooled."""
    whole: dict[str, Any] = {}
    for index, name in enumerate(panel.names):
        columns = np.s_[:, index :: len(panel.names)]
        *own, naive = (
            Entrant(e.keys, [o if isinstance(o, InputError) else o[columns] for o in e.outcomes])
            for e in (*entrants, benchmark)
        )
        part = report(member(panel, index), plan, origins, own, naive)
        whole = whole or part | {table: [] for table in TABLES}
        for table in TABLES:
            whole[table] += [{"series": name, **row} for row in part[table]]
    return whole


def _comparable(
    entrants: list[Entrant], series: Series, origins: list[int]
) -> tuple[list[Entrant], list[int], list[Notice]]:
    staying, notices = [], []
    kept = set(range(len(origins)))
    for entrant in entrants:
        failed = {i: o for i, o in enumerate(entrant.outcomes) if isinstance(o, InputError)}
        if not failed:
            staying.append(entrant)
            continue
        at, error = next(iter(failed.items()))
        cause = (
            f"'{entrant.label}' failed at origin {series.grid.label(origins[at] - 1)}: "
            f"{error.detail}"
        )
        if kept - failed.keys():
            staying.append(entrant)
            kept -= failed.keys()
            message = f"{len(failed)} origins are left out for every model, because {cause}"
            notices.append(Notice("origins_dropped", message))
        elif entrant is entrants[-1] or (entrant is entrants[-2] and not staying):
            raise InputError(error.code, cause)
        else:
            notices.append(Notice("model_failed", f"It is left out: {cause}"))
    return staying, sorted(kept), notices


@dataclass(frozen=True, eq=False)
class _Sheet:
    plan: Plan
    # (origins, horizon) each.
    actual: Floats
    scales: Floats

    def scores(self, table: Floats, where: Any) -> Row:
        chosen = table[(slice(None), *where)].reshape(len(table), -1)
        levels = checked_levels(self.plan.levels)
        return score(self.actual[where].ravel(), chosen, self.scales[where].ravel(), levels)

    def compare(self, table: Floats, other: Floats, step: int | None) -> Row:
        """At one step, or on each origin's mean loss."""
        power = 2 if self.plan.loss == "squared" else 1
        gaps = np.abs(self.actual - table[0]) ** power - np.abs(self.actual - other[0]) ** power
        if step is None:
            counts = (~np.isnan(gaps)).sum(axis=1)
            differences = np.nansum(gaps, axis=1) / np.where(counts, counts, np.nan)
        else:
            differences = gaps[:, step]
        reach = self.plan.horizon if step is None else step + 1
        return diebold_mariano(differences, -(-reach // self.plan.step))._asdict()

    def rationality(self, entrant: Entrant, table: Floats) -> list[Row]:
        return [
            {**entrant.keys, "step": step + 1, **row}
            for step in range(self.plan.horizon)
            for row in rationality_tests(
                self.actual[:, step], table[0, :, step], step // self.plan.step + 1
            )
        ]

    def errors(
        self, entrant: Entrant, table: Floats, origins: list[Any], times: list[Any]
    ) -> list[Row]:
        names = ("actual", "error", "point", *bound_names(checked_levels(self.plan.levels)))
        numbers = np.array([self.actual, self.actual - table[0], *table]).reshape(len(names), -1).T
        places = itertools.product(origins, range(1, self.plan.horizon + 1))
        return [
            {**entrant.keys, "origin": origin, "step": step, "time": time}
            | dict(zip(names, row, strict=True))
            for (origin, step), time, row in zip(places, times, numbers.tolist(), strict=True)
        ]
