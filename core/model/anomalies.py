"""The observations that a model finds surprising, given those before them.

A surprise would distort the next predictions and set off false alarms, so it is treated as a gap
from then on. But several in a row are a change and not a glitch, and the model is left to adapt.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from core import budget
from core.arrays import Floats
from core.errors import InputError
from core.model.effects import AdjustedSpec
from core.model.fitted import FittedModel
from core.model.forecast import checked_levels, limits_of, normal_scores

DEFAULT_LEVEL = 99.7
LONGEST_GLITCH = 2
# Each surprise that is set aside costs a pass over the series.
MOST_PASSES = 100


def anomalies(model: FittedModel, level: float = DEFAULT_LEVEL) -> list[dict[str, Any]]:
    limit = float(normal_scores(checked_levels((level,)))[-1])
    model = _without_detected_pulses(model)
    series = model.series
    forward, inverse = model.transform_pair()
    width = max(len(series.names), 1)
    values = forward(series.values).ravel()
    masked = series.values.copy()
    found: dict[int, tuple[float, float]] = {}
    errors, deviations = _errors(model)
    passes, start, accepted = 0, 0, set()
    while len(beyond := np.flatnonzero(np.abs(errors[start:]) > limit * deviations[start:])):
        at = start + int(beyond[0])
        budget.check()
        if passes >= min(MOST_PASSES, max(3, 5e6 / values.size)):
            found |= {start + int(i): (errors[start + i], deviations[start + i]) for i in beyond}
            break
        found[at], start = (errors[at], deviations[at]), at + 1
        run = [at - width * back for back in range(LONGEST_GLITCH + 1)]
        if all(index in found for index in run) or at - width in accepted:
            accepted.add(at)
            masked.flat[[i for i in run if i >= 0]] = series.values.flat[[i for i in run if i >= 0]]
        else:
            masked.flat[at] = np.nan
        passes += 1
        try:
            errors, deviations = _errors(model.advance(replace(series, values=masked)))
        except InputError:
            passes = MOST_PASSES

    floor, ceiling = limits_of(model.spec, series)
    rows = []
    times = series.grid.labels_at(np.array(list(found), np.int64) // width)
    for time, (at, (error, deviation)) in zip(times, found.items(), strict=True):
        spread = values[at] - error + limit * deviation * np.array([0, -1, 1])
        expected, low, high = inverse(spread).clip(floor, ceiling).tolist()
        named = {"series": series.names[at % width]} if series.names else {}
        observed = float(series.values.flat[at])
        score = float(error / deviation)
        rows.append(
            {
                "time": time,
                **named,
                "observed": observed,
                "expected": expected,
                "lo": low,
                "hi": high,
                "score": score,
            }
        )
    return rows


def _errors(model: FittedModel) -> tuple[Floats, Floats]:
    """With a deviation of at least rounding, so that an exact fit can be surprised too."""
    _, variances = model.conditioned.one_step_errors()
    rounding = 1e-9 * np.nanmax(np.abs(model.prepared.values)) or 1e-9
    deviations = np.maximum(np.sqrt(model.on_grid(variances)), rounding)
    return model.residuals().errors.ravel(), deviations.ravel()


def _without_detected_pulses(model: FittedModel) -> FittedModel:
    """The fit has explained these away, and they are just what is asked for here."""
    detected = model.estimate.details.get("report", {}).get("outliers")
    if not detected or not isinstance(model.spec, AdjustedSpec):
        return model
    names = {f"pulse_{row['time']}" for row in detected if row["kind"] == "pulse"}
    parameters = {name: p for name, p in model.estimate.parameters.items() if name not in names}
    return replace(model, estimate=replace(model.estimate, parameters=parameters))
