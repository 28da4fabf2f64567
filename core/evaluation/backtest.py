"""Forecasting from past origins, with nothing that came after them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from core import budget
from core.arima.spec import MAX_DIFFERENCES, ArimaSpec
from core.arrays import Floats
from core.errors import InputError, Notice
from core.evaluation.origins import MAX_ERRORS, History, Plan, as_late_as_today, cut_from
from core.evaluation.report import Entrant, report, report_by_series
from core.model.fitted import FittedModel
from core.model.fitting import fit, parse_spec, takes_several
from core.model.forecast import Forecast
from core.model.spec import Spec
from core.series.panel import member, observed_spans
from core.series.series import Series

MAX_MODELS = 30
MOST_TRACKED_ORIGINS = 250

ACTUAL_REGRESSORS = Notice(
    "actual_regressors",
    "The forecasts were given the regressors' actual future values. If those have to be forecast "
    "too, real errors will be larger.",
)


def named(models: Sequence[Spec] | Mapping[str, Spec]) -> dict[str, Spec]:
    """A list of specs is named by type, and numbered where a type repeats."""
    if isinstance(models, Mapping):
        return dict(models)
    types = [spec.type for spec in models]
    return {
        f"{spec.type}_{types[: i + 1].count(spec.type)}"
        if types.count(spec.type) > 1
        else spec.type: spec
        for i, spec in enumerate(models)
    }


def with_variants(models: Mapping[str, Spec]) -> dict[str, Spec]:
    """Each ARIMA model again with one more difference, and with that demeaned; and the
    random walk.
    """
    result = dict(models)
    for name, spec in models.items():
        if isinstance(spec, ArimaSpec) and spec.order[1] < MAX_DIFFERENCES:
            (p, d, q), seasonal = spec.order, (0, spec.seasonal_order[1], 0)
            more = spec.model_copy(
                update={"order": (p, d + 1, q), "constant": False, "drift": False}
            )
            walk = ArimaSpec(
                order=(0, d + 1, 0),
                seasonal_order=seasonal,
                period=spec.period,
                **spec.shared_fields(),
            )
            for label, variant in (f"{name}, differenced again", more), ("random walk", walk):
                result.setdefault(label, variant)
                result.setdefault(
                    f"{label}, demeaned", variant.model_copy(update={"constant": True})
                )
    return result


def walk(
    first_model: Callable[[Series], FittedModel],
    series: Series,
    plan: Plan,
    origins: list[int],
    history: History,
) -> Iterator[tuple[FittedModel, Forecast] | InputError]:
    """The model and its forecast at each origin."""
    model = None
    for origin in budget.paced(origins):
        try:
            known = plan.training(history, origin)
            model = first_model(known) if plan.refit or model is None else model.advance(known)
            future = {
                name: _ahead(column, origin, plan.horizon)
                for name, column in series.regressors.items()
            }
            yield model, model.forecast(plan.horizon, plan.levels, future)
        except InputError as error:
            yield error


def _ahead(column: Floats, origin: int, horizon: int) -> list[float]:
    """A regressor is unknown only where the value is, and nothing is scored there."""
    ahead = np.nan_to_num(column[origin : origin + horizon])
    return list(np.pad(ahead, (0, horizon - len(ahead))))


def _entrant(name: str, outcomes: Iterator[tuple[FittedModel, Forecast] | InputError]) -> Entrant:
    return Entrant(
        {"model": name}, [o if isinstance(o, InputError) else o[1].table for o in outcomes]
    )


def _fitted_entrant(
    name: str, spec: Spec, series: Series, plan: Plan, origins: list[int], history: History
) -> Entrant:
    """Among several series, a model of one is fitted to each alone."""
    if not series.names or takes_several(spec):
        return _entrant(name, walk(partial(fit, spec), series, plan, origins, history))

    def alone(index: int) -> list[Floats | InputError]:
        def own(origin: int) -> Series:
            return member(history(origin), index)

        return _fitted_entrant(name, spec, member(series, index), plan, origins, own).outcomes

    by_origin = zip(*map(alone, range(len(series.names))), strict=True)
    return Entrant({"model": name}, [_side_by_side(series.names, each) for each in by_origin])


def _side_by_side(
    names: Sequence[str], outcomes: Sequence[Floats | InputError]
) -> Floats | InputError:
    tables = []
    for name, outcome in zip(names, outcomes, strict=True):
        if isinstance(outcome, InputError):
            return InputError(outcome.code, f"'{name}': {outcome.detail}")
        tables.append(outcome)
    return np.stack(tables, axis=2).reshape(len(tables[0]), -1)


def naive_benchmark(
    series: Series, plan: Plan, origins: list[int], history: History, taken: Sequence[str]
) -> Entrant:
    """The last season repeated, or the last value if there is no whole season to repeat."""
    transform = "log" if plan.scale == "log" else None
    fresh = plan.model_copy(update={"refit": True})
    for kind in ("seasonal_naive", "naive")[series.periods[0] < 2 :]:
        spec = parse_spec({"type": kind, "transform": transform})
        name = f"{kind}_benchmark" if kind in taken else kind
        entrant = _fitted_entrant(name, spec, series, fresh, origins, history)
        if not any(isinstance(outcome, InputError) for outcome in entrant.outcomes):
            break
    return entrant


def backtest(
    series: Series, models: Mapping[str, Spec], plan: Plan, history: History | None = None
) -> dict[str, Any]:
    """`history` gives earlier vintages; by default it is today's values."""
    history = history or cut_from(series)
    history = as_late_as_today(history, series) if plan.ragged_end else history
    origins = plan.origins(series, len(models) + 1)
    entrants = [
        _fitted_entrant(name, spec, series, plan, origins, history) for name, spec in models.items()
    ]
    return _scored(series, plan, origins, entrants, history)


def track_record(model: FittedModel, horizon: int, levels: Sequence[float]) -> dict[str, Any]:
    """How a model's forecasts from the end of its fit, and each time since, have done."""
    series = model.series
    first = model.span.length - (series.grid.steps_from(model.span.grid) or 0)
    origins = list(range(max(first, 2), observed_spans(series)[1].max()))[-MOST_TRACKED_ORIGINS:]
    if not origins:
        raise InputError(
            "too_few_observations", "No observation has come since the model was fitted."
        )
    if len(origins) * horizon * max(len(series.names), 1) > MAX_ERRORS:
        raise InputError(
            "backtest_too_large", f"That is more than {MAX_ERRORS} errors. Use a shorter `horizon`."
        )
    plan, history = Plan(horizon=horizon, levels=tuple(levels)), cut_from(series)
    entrant = _entrant(model.estimate.name, walk(model.advance, series, plan, origins, history))
    blank = np.full((horizon, *series.values.shape[1:]), np.nan)
    regressors = {name: np.append(x, [np.nan] * horizon) for name, x in series.regressors.items()}
    padded = replace(series, values=np.concatenate([series.values, blank]), regressors=regressors)
    return _scored(padded, plan, origins, [entrant], history)


def _scored(
    series: Series, plan: Plan, origins: list[int], entrants: list[Entrant], history: History
) -> dict[str, Any]:
    names = [entrant.keys["model"] for entrant in entrants]
    result = (report_by_series if series.names else report)(
        series, plan, origins, entrants, naive_benchmark(series, plan, origins, history, names)
    )
    result["warnings"] += [ACTUAL_REGRESSORS] * bool(series.regressors)
    return result
