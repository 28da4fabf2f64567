"""A stepwise search over ARIMA orders, on the exact likelihood."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from core.arima.kernels import AR, MA, to_coefficients
from core.arima.problem import Problem
from core.arima.structure import Differencing, Structure, build_structure
from core.arrays import Floats
from core.auto.spec import AutoArimaSpec
from core.limits import MAX_LAG
from core.model.estimate import information_criteria
from core.numerics.polynomials import roots_beyond

# A root nearer the unit circle than this marks a candidate as unstable or over-differenced.
# Seasonal factors are exempt: a unit root there is a pattern that stays the same.
ROOT_MARGIN = 1.01
# Beyond this period, a second seasonal lag costs much and is seldom of use.
LONG_PERIOD = 52
MOST_CANDIDATES = 100
FIRST = (2, 2, 1, 1), (0, 0, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1)


class Candidate(NamedTuple):
    # Of the AR, MA, seasonal AR and seasonal MA factors.
    orders: tuple[int, ...]
    constant: bool


def structure_for(orders: tuple[int, ...], differencing: Differencing) -> Structure:
    lags = tuple(tuple(range(1, order + 1)) for order in orders)
    differences = differencing.order, differencing.seasonal_order
    return build_structure(lags, differences, differencing.period)


def highest_orders(spec: AutoArimaSpec, differencing: Differencing, n: int) -> tuple[int, ...]:
    """What the spec allows, and n differenced observations can support."""
    period = differencing.period
    regular = min(n // 3, period - 1 if period > 2 else n)
    room = (MAX_LAG - differencing.lost - spec.max_ar - spec.max_ma) // period
    supported = min(max((n + differencing.lost) // (3 * period), n > 1.5 * period), room)
    seasonal = 0 if period == 1 else min(supported, 1 if period > LONG_PERIOD else 2)
    return (
        min(spec.max_ar, regular),
        min(spec.max_ma, regular),
        min(spec.max_seasonal_ar, seasonal),
        min(spec.max_seasonal_ma, seasonal),
    )


def rank_candidates(
    problems: Mapping[bool, Problem],
    differencing: Differencing,
    highest: tuple[int, ...],
    criterion: str,
) -> Iterator[Candidate]:
    """Move to the best neighbour until none is better; yield the sound candidates, best first.

    `problems` has the series without a constant and, if one is allowed, with it.
    """
    scores: dict[Candidate, float] = {}
    # The roots of most candidates never matter, so they are looked at only when they do.
    unchecked: dict[Candidate, tuple[Structure, Floats]] = {}

    def visit(candidate: Candidate) -> None:
        if candidate not in scores and len(scores) < MOST_CANDIDATES:
            structure = structure_for(candidate.orders, differencing)
            scores[candidate], point = _score(problems[candidate.constant], structure, criterion)
            unchecked[candidate] = structure, point

    def leader() -> Candidate:
        while (first := min(scores, key=scores.__getitem__)) in unchecked:
            if scores[first] == math.inf or roots_clear(*unchecked.pop(first)):
                break
            scores[first] = math.inf
        return first

    for first in FIRST:
        visit(Candidate(tuple(map(min, first, highest)), max(problems)))
    visit(Candidate((0, 0, 0, 0), min(problems)))
    best = None
    while best != (best := leader()):
        for orders in _neighbours(best.orders, highest):
            visit(Candidate(orders, best.constant))
        for constant in problems:
            visit(Candidate(best.orders, constant))
    while scores[best := leader()] < math.inf:
        yield best
        scores[best] = math.inf


def _neighbours(orders: tuple[int, ...], highest: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    for first in 2, 0:
        for ar_step in -1, 0, 1:
            for ma_step in -1, 0, 1:
                moved = list(orders)
                moved[first] += ar_step
                moved[first + 1] += ma_step
                if all(0 <= order <= most for order, most in zip(moved, highest, strict=True)):
                    yield tuple(moved)


def _score(problem: Problem, structure: Structure, criterion: str) -> tuple[float, Floats]:
    k = structure.n_free + len(problem.names) + 1
    if problem.n_effective <= max(k + 1, structure.longest_free_lag):
        return math.inf, np.empty(0)
    point, value, converged = problem.maximise(structure, 0.0, thorough=False)
    if not (converged and math.isfinite(value)):
        return math.inf, point
    score = information_criteria(problem.log_likelihood(value), k, problem.n_effective)[criterion]
    return math.inf if score is None else score, point


def roots_clear(structure: Structure, point: Floats) -> bool:
    coefficients = np.empty(len(point))
    to_coefficients(point, structure.terms, structure.held, coefficients)
    return all(
        roots_beyond(structure.factor(which, coefficients), ROOT_MARGIN) for which in (AR, MA)
    )
