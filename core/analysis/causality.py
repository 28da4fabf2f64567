"""Whether the past of some series helps to predict others: Granger's tests, Geweke's measures.

A measure is the fall in the log-determinant of the errors' covariance when columns are added to a
regression. All regressions use the same times, so the measures add up exactly.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
import scipy
from pydantic import Field, model_validator

from core.analysis.causality_spectrum import measures_by_frequency
from core.analysis.deterministic import (
    Deterministic,
    deterministic_terms,
    position_in,
    require_several,
    seasons_of,
    values_of,
)
from core.analysis.lag_order import MAX_LAGS, Criterion, check_lags, choose_lags
from core.analysis.unit_roots import dickey_fuller
from core.analysis.unit_roots_verdict import HypothesisOptions, season_notices
from core.analysis.vector_regression import (
    Columns,
    Equations,
    beside,
    lag_matrices,
    largest_root,
    regress,
)
from core.arrays import Floats
from core.errors import InputError, Notice, listing
from core.numerics.least_squares import triangular_factor
from core.schema import Integer, Name, Number
from core.series.series import Series

MOST_SERIES = 20
MAX_FREQUENCIES = 1000
FREQUENCIES = np.arange(61) / 120

Row = dict[str, Any]
_Block = Annotated[list[Name], Field(min_length=1, max_length=MOST_SERIES)]
_Lags = Annotated[Integer, Field(ge=1, le=MAX_LAGS)]
_Frequency = Annotated[Number, Field(ge=0, le=0.5)]


class CausalityOptions(HypothesisOptions):
    cause: _Block | None = None
    """A group of the series. By default every pair is tested, given all the others."""
    effect: _Block | None = None
    """Another group. By default all that are not in `cause`."""
    lags: _Lags | None = None
    """By default chosen by `criterion`."""
    max_lags: _Lags | None = None
    criterion: Criterion = "aicc"
    deterministic: Deterministic = "constant"
    extra_lags: Annotated[Integer, Field(ge=0, le=2)] = 0
    """Lags that are fitted and not tested. Give 1 for series that wander (Toda and Yamamoto)."""
    frequencies: Annotated[list[_Frequency], Field(max_length=MAX_FREQUENCIES)] | None = None
    """In cycles a step. By default 61, evenly spread from 0 to 0.5."""

    @model_validator(mode="after")
    def _separate_groups(self) -> Self:
        names = [*(self.cause or ()), *(self.effect or ())]
        if len(set(names)) < len(names):
            raise ValueError("a series may be named only once in `cause` and `effect`")
        return self


@dataclass(frozen=True, eq=False)
class _System:
    """The whole VAR. Any smaller regression is a choice among the columns of its triangle."""

    equations: Equations
    names: tuple[str, ...]
    lags: int

    def past(self, block: Sequence[int]) -> list[int]:
        """Its columns, from the longest lag to the shortest."""
        k, end = len(self.names), self.equations.size
        return [end - k * lag + index for lag in range(self.lags, 0, -1) for index in block]

    def now(self, block: Sequence[int]) -> list[int]:
        return [self.equations.size + index for index in block]

    def adding(self, columns: list[int], block: Sequence[int]) -> Equations:
        """The block on the rest of the VAR's design, and then on these columns."""
        whole, last = self.equations, set(columns)
        order = [index for index in range(whole.size) if index not in last] + columns
        triangle = triangular_factor(whole.triangle[:, order + self.now(block)])
        return Equations(triangle, len(order), whole.rows, whole.n)

    def label(self, block: Sequence[int]) -> str:
        return ", ".join(self.names[index] for index in block)


def mean_lag(measures: Floats) -> float | None:
    """Of measures from lag 1 up."""
    total = measures.sum()
    return float(np.arange(1, len(measures) + 1) @ measures / total) if total > 0 else None


def overall_lag(forward: Floats, backward: Floats, instantaneous: float) -> float | None:
    """The mean lag with the backward ones counted as negative."""
    total = forward.sum() + backward.sum() + instantaneous
    lags = np.arange(1, len(forward) + 1)
    return float(lags @ (forward - backward) / total) if total > 0 else None


def _ratio_test(measure: float, n: int, freedom: int) -> Row:
    return {
        "measure": measure,
        "degrees_of_freedom": freedom,
        "likelihood_ratio": n * measure,
        "likelihood_ratio_p_value": float(scipy.special.chdtrc(freedom, n * measure)),
    }


def _tests(equations: Equations, added: int) -> Row:
    """That the design's last columns add nothing. Rao's F is the plain F for one equation."""
    width, size = len(equations.triangle) - equations.size, equations.size
    measure = max(equations.log_determinant(size - added) - equations.log_determinant(), 0)
    freedom, spare = width * added, width**2 + added**2 - 5
    power = math.sqrt((freedom**2 - 4) / spare) if spare > 0 else 1
    left = (equations.freedom - (width - added + 1) / 2) * power - (freedom - 2) / 2
    statistic = math.expm1(measure / power) * left / freedom
    return {
        "statistic": statistic,
        "p_value": float(scipy.special.fdtrc(freedom, left, statistic)),
        **_ratio_test(measure, equations.n, freedom),
    }


def _wald(statistic: float, freedom: int) -> Row:
    return {"wald": statistic, "wald_p_value": float(scipy.special.chdtrc(freedom, statistic))}


def _granger(system: _System, cause: list[int], effect: list[int]) -> tuple[Row, Floats]:
    equations = system.adding(system.past(cause), effect)
    size, added = equations.size, system.lags * len(cause)
    fits = [equations.log_determinant(size - lag * len(cause)) for lag in range(system.lags + 1)]
    by_lag = np.maximum(np.diff(fits), 0)
    part, rest = equations.triangle[size - added : size, size:], equations.triangle[size:, size:]
    wald = equations.freedom * float(np.square(part @ np.linalg.inv(rest)).sum())
    row = _tests(equations, added) | _wald(wald, added * len(effect))
    return row | {"mean_lag": mean_lag(by_lag)}, by_lag


def _instantaneous(system: _System, cause: list[int], effect: list[int]) -> Row:
    squares = system.equations.squares()
    sizes = np.sqrt(np.diagonal(squares))
    correlation = squares / np.outer(sizes, sizes)
    across = correlation[np.ix_(cause, effect)]
    spread = np.kron(correlation[np.ix_(cause, cause)], correlation[np.ix_(effect, effect)])
    spread += np.einsum("il,kj->ijkl", across, across).reshape(spread.shape)
    wald = system.equations.n * float(across.ravel() @ np.linalg.solve(spread, across.ravel()))
    row = _tests(system.adding(system.now(cause), effect), len(cause))
    return row | _wald(wald, across.size) | {"mean_lag": 0.0}


def _pair(system: _System, one: list[int], other: list[int]) -> tuple[list[Row], list[Row]]:
    """The rows of `tests` and of `by_lag`."""
    (forward, ahead), (backward, behind) = (
        _granger(system, one, other),
        _granger(system, other, one),
    )
    together = _instantaneous(system, one, other)
    alone = sum(
        (own := system.adding(system.past(cause), effect)).log_determinant(
            own.size - system.lags * len(cause)
        )
        for cause, effect in ((one, other), (other, one))
    )
    total = max(alone - system.adding([], one + other).log_determinant(), 0)
    whole = _ratio_test(total, system.equations.n, len(one) * len(other) * (2 * system.lags + 1))
    whole = dict.fromkeys(forward) | whole | {"p_value": whole["likelihood_ratio_p_value"]}
    whole["mean_lag"] = overall_lag(ahead, behind, together["measure"])

    keys = {"cause": system.label(one), "effect": system.label(other)}
    turned = {"cause": keys["effect"], "effect": keys["cause"]}
    tests = [
        {"test": test, **named, **row, "share": row["measure"] / total if total else None}
        for test, named, row in (
            ("granger", keys, forward),
            ("granger", turned, backward),
            ("instantaneous", keys, together),
            ("total", keys, whole),
        )
    ]
    by_lag = [keys | {"lag": 0, "measure": together["measure"]}] + [
        named | {"lag": lag, "measure": measure}
        for named, measures in ((keys, ahead), (turned, behind))
        for lag, measure in enumerate(measures.tolist(), 1)
    ]
    return tests, by_lag


def _judge(tests: list[Row], significance: int) -> None:
    """Holm's adjustment among the tests of a kind: many pairs would turn up some link by chance."""
    for kind in "granger", "instantaneous", "total":
        rows = sorted((row for row in tests if row["test"] == kind), key=lambda row: row["p_value"])
        adjusted = 0.0
        for done, row in enumerate(rows):
            adjusted = max(adjusted, min((len(rows) - done) * row["p_value"], 1))
            row |= {"adjusted_p_value": adjusted, "rejected": adjusted < significance / 100}


def _pairs(series: Series, options: CausalityOptions) -> list[tuple[list[int], list[int]]]:
    everyone = range(len(series.names))
    cause = [position_in(series, name, "cause") for name in options.cause or ()]
    effect = [position_in(series, name, "effect") for name in options.effect or ()]
    if not cause and not effect:
        return [([one], [other]) for one, other in itertools.combinations(everyone, 2)]
    if not (rest := [index for index in everyone if index not in cause + effect]) and not (
        cause and effect
    ):
        raise InputError(
            "invalid_request", "`cause` or `effect` must leave a series for the other."
        )
    return [(cause or rest, effect or rest)]


def _spectrum(
    system: _System, pair: tuple[list[int], list[int]], options: CausalityOptions
) -> list[Row]:
    """Empty unless the two groups make up a whole stable VAR."""
    equations, order = system.equations, pair[0] + pair[1]
    if len(order) < len(system.names) or options.extra_lags:
        return []
    ar = lag_matrices(equations.coefficients()[-system.lags * len(order) :])[::-1]
    if largest_root(ar) >= 1:
        return []
    frequencies = FREQUENCIES if options.frequencies is None else np.array(options.frequencies)
    covariance = equations.squares()[np.ix_(order, order)]
    columns = measures_by_frequency(
        ar[:, order][:, :, order], covariance, len(pair[0]), frequencies
    )
    keys = {"cause": system.label(pair[0]), "effect": system.label(pair[1])}
    return [
        {**keys, "frequency": frequency, "period": 1 / frequency if frequency else None}
        | {name: float(column[index]) for name, column in columns.items()}
        for index, frequency in enumerate(frequencies.tolist())
    ]


def _wandering(values: Columns, options: CausalityOptions, lags: int, seasons: int) -> list[Notice]:
    names = [
        repr(name)
        for index, name in enumerate(values.owners)
        if not dickey_fuller(
            values.pick([index]), options.deterministic, lags - 1, seasons
        ).rejects(10)
    ]
    message = (
        f"{listing(names, 20)} may have a unit root, and then the tests find links that are not "
        "there. Difference the series, or set `extra_lags` to 1."
    )
    return [Notice("unit_root", message)] if names else []


def causality_report(series: Series, options: CausalityOptions) -> Row:
    what = "A causality test"
    require_several(series, what, MOST_SERIES)
    pairs = _pairs(series, options)
    values, seasons = values_of(series), seasons_of(series, options.seasonal)
    terms = deterministic_terms(options.deterministic, len(series), seasons)
    check_lags(values.width, options.lags or 0)
    lags, notices = options.lags, season_notices(series, seasons)
    if lags is None:
        lags, _, capped = choose_lags(values, terms, options.criterion, options.max_lags, what, 1)
        notices += capped
    past = (values.lags(lag, lag) for lag in range(lags + options.extra_lags, 0, -1))
    system = _System(regress(beside(terms, *past), values, what), series.names, lags)
    if not options.extra_lags:
        notices += _wandering(values, options, lags, seasons)

    found = [_pair(system, *pair) for pair in pairs]
    tests = [row for rows, _ in found for row in rows]
    _judge(tests, options.significance)
    by_frequency = _spectrum(system, pairs[0], options)
    if options.frequencies and not by_frequency:
        message = "The split by frequency needs a stable VAR of the two groups alone."
        notices.append(Notice("no_frequency_split", message))
    return {
        "message": _summary(tests),
        "lags": lags,
        "n_observations": system.equations.n,
        "tests": tests,
        "by_lag": [row for _, rows in found for row in rows],
        "by_frequency": by_frequency,
        "warnings": notices,
    }


def _summary(tests: list[Row]) -> str:
    def found(kind: str, form: str) -> list[str]:
        return [form.format(**row) for row in tests if row["test"] == kind and row["rejected"]]

    leads = found("granger", "{cause!r} helps to predict {effect!r}")
    message = listing(leads, 10) or "No series was found to help predict another"
    if together := found("instantaneous", "{cause!r} with {effect!r}"):
        message += f". Surprises come together: {listing(together, 10)}"
    return f"{message}. This is about prediction, and does not show what an intervention would do."
