"""A backtest's forecasts, as tables of scores."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.arrays import Floats
from core.errors import InputError, Notice
from core.evaluation.origins import Plan
from core.evaluation.scoresheet import Scoresheet
from core.series.panel import member
from core.series.series import Series

# A forecast's table, or why there is none.
Outcome = Floats | InputError
TABLES = "by_model", "by_step", "by_period", "comparisons", "errors", "rationality"


@dataclass(frozen=True, eq=False)
class Entrant:
    """One way of forecasting, from every origin."""

    # The columns that name it in each table, of which `model` is the first.
    keys: Mapping[str, str]
    # One for each origin.
    outcomes: list[Outcome]

    @property
    def label(self) -> str:
        return ", ".join(self.keys.values())


def report(
    series: Series, plan: Plan, origins: list[int], entrants: list[Entrant], benchmark: Entrant
) -> dict[str, Any]:
    """All are scored on the same origins: those at which none of them failed."""
    entrants, kept, notices = _comparable([*entrants, benchmark], series, origins)
    tables = [np.stack([np.asarray(e.outcomes[i]) for i in kept], axis=1) for e in entrants]
    if plan.scale == "log":
        values, *tables = _logarithms(series.values, *tables)
        series = replace(series, values=values)
    sheet = Scoresheet(series, plan, [origins[i] for i in kept])
    result: dict[str, Any] = {name: [] for name in TABLES}
    for entrant, table in zip(entrants, tables, strict=True):
        for name, rows in sheet.rows(table, benchmark=tables[-1]).items():
            result[name] += [{**entrant.keys, **row} for row in rows]
    pairs = itertools.combinations(zip(entrants, tables, strict=True), 2)
    result["comparisons"] = [
        {"model": first.label, "against": second.label, **sheet.compare(one, other)}
        for (first, one), (second, other) in pairs
    ]
    head = {"benchmark": benchmark.keys["model"], "origins": sheet.origins}
    return {**head, **result, "warnings": notices}


def _logarithms(*arrays: Floats) -> list[Floats]:
    if any((array <= 0).any() for array in arrays):
        raise InputError(
            "transform_domain",
            "`scale` log needs values, forecasts and bounds above 0. Give the models a log "
            "transform, or ask for no `levels`.",
        )
    return [np.log(array) for array in arrays]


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
