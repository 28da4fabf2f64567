"""A series in a few sentences: its seasons, trend, transform and outliers."""

import contextlib
from dataclasses import replace

import numpy as np

from core.analysis.findings import Row
from core.arima.spec import ArimaSpec
from core.arrays import Floats
from core.auto.differences import differences, flat, seasonal_differences
from core.auto.periods import find_periods
from core.decomposition.seasonality import seasonality_tests
from core.decomposition.stl import stl, strength
from core.errors import InputError, Notice, listing
from core.model.fitting import fit
from core.numerics.extent import extent
from core.series.series import Series
from core.smoothing.seasonality import interpolated

FEWEST, LATEST = 12, 3000
# A longer season is taken out beforehand, and is not part of the model.
LONGEST_MODELLED = 24
# In log-likelihood.
CLEARLY_BETTER = 3
TRENDS = (
    "Season apart, it stays around a steady level.",
    "Its level moves over time, so it is best modelled through its changes (one difference).",
    "Its rate of change itself moves over time (two differences).",
)
KINDS = {"pulse": "a one-off", "step": "a lasting shift", "decay": "a fading shift"}


def describe(series: Series) -> Row:
    span = extent(series.values)
    if not span.observed:
        raise InputError("too_few_observations", "The series has no values: every one is null.")
    known, missing = series.values[~np.isnan(series.values)], len(series) - span.observed
    first, last = series.grid.label(span.start), series.grid.label(span.stop - 1)
    summary = [
        f"There are {span.observed} values, from {first} to {last}, between {known.min():.6g} and "
        f"{known.max():.6g}." + f" Missing: {missing}." * bool(missing)
    ]
    found: Row = {"summary": summary, "n_observed": span.observed, "n_missing": missing}
    found |= dict.fromkeys(("differences", "seasonal_differences", "transform"))
    found |= {"periods": [], "outliers": [], "warnings": []}
    recent = replace(series.part(max(span.start, span.stop - LATEST), span.stop), regressors={})
    if len(recent) < span.stop - span.start:
        message = f"Patterns and outliers were looked for in the latest {LATEST} values."
        found["warnings"].append(Notice("latest_values_only", message))
    seen = recent.values[~np.isnan(recent.values)]
    if len(seen) < FEWEST or 2 * len(seen) < len(recent):
        summary.append("There are too few values, or too many gaps, to look for patterns.")
    elif flat(seen, span.size):
        summary.append("The value does not change.")
    elif (zeros := np.mean(seen == 0)) > 0.5:
        summary.append(f"It is intermittent: {zeros:.0%} of the values are zero.")
    else:
        _patterns(recent, found)
    return found


def _seasons(series: Series) -> tuple[list[Row], Floats, list[float]]:
    """The periods that show, the sum of their patterns, and those too long to tell."""
    size = extent(series.values).size
    values = interpolated(series.values) / size
    periods = find_periods(series.values) if series.periods_unknown else series.periods
    rows, total = [], np.zeros(len(values))
    for period in (p for p in periods if 2 <= p <= len(values) / 2.5):
        whole, rest = round(period), values - total
        trend, seasonal, _ = stl(rest, whole, 11, outer=2)
        changes = np.diff(rest)
        tests = seasonality_tests(changes - changes.mean(), rest, whole, 0)
        tests += seasonality_tests(rest - trend, rest, whole, 0)
        ranked = [test.p_value for test in tests if test.test == "kruskal_wallis"]
        if series.periods_unknown or (ranked and min(ranked) < 0.005 and max(ranked) < 0.05):
            rows.append({"period": period, "strength": strength(seasonal, rest - trend - seasonal)})
            total += seasonal
    return rows, total * size, [p for p in periods if p > len(values) / 2.5]


def _patterns(series: Series, found: Row) -> None:
    summary, size = found["summary"], extent(series.values).size
    rows, seasonal, untold = _seasons(series)
    summary += [
        f"A {'strong' if row['strength'] > 0.64 else 'mild'} pattern repeats every "
        f"{row['period']:.5g} steps."
        for row in rows
    ]
    summary += [f"It is too short to show a pattern of {p:.5g} steps." for p in untold]
    summary += ["No seasonal pattern was found."] * (not rows and not untold)
    period = round(rows[0]["period"]) if rows else 1
    adjusted = series.values - seasonal
    order = differences(adjusted, size, 2)
    by_season = seasonal_differences(series.values, period) if rows else 0
    changes = series.values[period:] - series.values[:-period]
    found["periods"], found["seasonal_differences"] = rows, by_season
    found["differences"] = differences(changes, size, 1) if by_season else order
    summary.append(TRENDS[order])

    modelled = len(rows) == 1 and period <= LONGEST_MODELLED
    subject = replace(series, values=series.values if modelled else adjusted, periods=(1,))
    spec = ArimaSpec(
        order=(0, order, 1) if order else (1, 0, 0),
        seasonal_order=(0, 1, 1) if modelled else (0, 0, 0),
        period=period,
        drift=order + modelled == 1,
    )
    with contextlib.suppress(InputError):
        if _log_is_better(spec, subject):
            found["transform"] = "log"
            summary.append("Its swings grow with its level, so a `log` transform suits it.")
    try:
        model = fit(
            spec.model_copy(update={"outliers": True, "transform": found["transform"]}), subject
        )
    except InputError as error:
        summary.append(f"Outliers could not be looked for. {error.detail}")
        return
    found["outliers"] = outliers = model.summary()["outliers"]
    named = [
        f"{row['time']} ({KINDS[row['kind']]}, {'up' if row['effect'] > 0 else 'down'})"
        for row in outliers
    ]
    summary.append(f"Unusual values: {listing(named)}." if named else "No outlier was found.")


def _log_is_better(spec: ArimaSpec, series: Series) -> bool:
    """By the likelihood of the data themselves, which takes the logarithm's Jacobian."""
    known = series.values[~np.isnan(series.values)]
    if known.min() <= 0:
        return False
    plain = fit(spec, series).estimate
    logged = fit(spec.model_copy(update={"transform": "log"}), series).estimate
    if plain.log_likelihood is None or logged.log_likelihood is None:
        return plain.log_likelihood is not None
    gain = logged.log_likelihood - plain.n_effective * np.log(known).mean() - plain.log_likelihood
    return bool(gain > CLEARLY_BETTER)
