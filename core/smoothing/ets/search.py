"""Maximum likelihood for many ETS models and starts, eight at a time, by limited-memory BFGS.

A lane whose search ends takes the next one. Memory and work grow in line with the period, where
the shared optimiser's differences and dense Hessian would grow with its square.

A weight is `low + (high - low) sin^2(u)`, which makes a maximum on a bound an ordinary one in u.
The first guess at the inverse Hessian follows the weights, since they decide how long an initial
state is remembered: that is what keeps the steps few.
"""

import math

from core.arrays import Floats
from core.numerics.jit import kernel, subroutine
from core.numerics.lanes import LANES, allocate, lane, load, splat, store
from core.smoothing.ets.likelihood import (
    ALPHA,
    BETA,
    GAMMA,
    LEVEL,
    PANEL,
    PHI,
    PROPORTIONAL,
    RELATIVE,
    SEASONS,
    SLOPE,
    SQUARES,
    VALUE,
    evaluate,
)

# Columns of a task, after the four weights, each NaN or the value that it is held at.
IS_RELATIVE, IS_PROPORTIONAL, FREE_LEVEL, FREE_SLOPE, FREE_SEASONS = range(4, 9)
# Then the lowest value of each weight, and the highest. `alpha` bounds `beta` and `gamma` too.
LOWEST, HIGHEST = 9, 13
# Columns of a result, after the four weights.
BEST, MEAN_SQUARE, SETTLED, RESULT = range(4, 8)
# Slots of the searches' state. The first six are the guess's diagonal, as in a point.
CROSS, ROUGH, SMOOTH, TASK, STEPS, LENGTH, STRIDE, DESCENT, GAIN, STATE = range(6, 16)

MEMORY = 8
LONGEST_MOVE = 0.3
MOST_STEPS = 1000


@subroutine
def _direct(
    size: int, newest: int, state: Floats, gradient: Floats, pairs: Floats, uphill: Floats
) -> None:
    """The two-loop recursion. A pair is a move, its change of gradient, 1 / their product, and a
    scratch slot."""
    width, zero = 2 * size + 2, splat(0.0)
    for k in range(size):
        store(uphill, k, load(gradient, k))
    for age in range(MEMORY):
        at = (newest + MEMORY - age) % MEMORY * width
        total = zero
        for k in range(size):
            total = total + load(pairs, at + k) * load(uphill, k)
        total = total * load(pairs, at + 2 * size)
        store(pairs, at + 2 * size + 1, total)
        for k in range(size):
            store(uphill, k, load(uphill, k) - total * load(pairs, at + size + k))

    level, slope = load(uphill, LEVEL), load(uphill, SLOPE)
    for k in range(LEVEL):
        store(uphill, k, load(uphill, k) * load(state, k))
    store(uphill, LEVEL, level * load(state, LEVEL) + slope * load(state, CROSS))
    store(uphill, SLOPE, slope * load(state, SLOPE) + level * load(state, CROSS))
    # The level absorbs smooth seasonal patterns, so the data say less about those. The guess is
    # ROUGH I + SMOOTH C'C, where C sums around the cycle; centring keeps the effects' sum at 0.
    share, spare = splat(1 / (size - SEASONS)), MEMORY * width
    centre = running = mean = total = zero
    for k in range(SEASONS, size):
        centre = centre + load(uphill, k) * share
    for k in range(SEASONS, size):
        running = running + (load(uphill, k) - centre)
        store(pairs, spare + k, running)
        mean = mean + running * share
    running = zero
    for k in range(size - 1, SEASONS - 1, -1):
        running = running + (load(pairs, spare + k) - mean)
        store(pairs, spare + k, running)
        total = total + running * share
    for k in range(SEASONS, size):
        smooth = load(state, SMOOTH) * (load(pairs, spare + k) - total)
        store(uphill, k, load(state, ROUGH) * (load(uphill, k) - centre) + smooth)

    for age in range(MEMORY):
        at = (newest + 1 + age) % MEMORY * width
        total = zero
        for k in range(size):
            total = total + load(pairs, at + size + k) * load(uphill, k)
        total = load(pairs, at + 2 * size + 1) - total * load(pairs, at + 2 * size)
        for k in range(size):
            store(uphill, k, load(uphill, k) + total * load(pairs, at + k))


@subroutine
def _guess(task: Floats, result: Floats, n: int, period: int, level: float, state: Floats) -> None:
    """Rough covariances of the estimates, times n. `state` starts at the search's lane."""
    alpha, beta, gamma, fade = result[ALPHA], result[BETA], result[GAMMA], 1 - result[PHI]
    for k in range(LEVEL):
        state[k * LANES] = (3.0 if k == PHI else 0.5) if math.isnan(task[k]) else 0.0
    noise = n * result[MEAN_SQUARE]
    local = noise * (level * level if task[IS_RELATIVE] else 1.0)
    trending = task[FREE_SLOPE]
    state[LEVEL * LANES] = task[FREE_LEVEL] * local * ((1 + 3 * trending) / n + alpha * (2 - alpha))
    forgotten = 2 * alpha * beta + (alpha + fade) * (alpha + fade) * (1 / n + 2 * fade)
    state[SLOPE * LANES] = trending * local * (12 / n / n / n + forgotten)
    state[CROSS * LANES] = task[FREE_LEVEL] * trending * local * -6 / n / n
    seasonal = task[FREE_SEASONS] * noise * (period / n + gamma * (2 - gamma))
    state[ROUGH * LANES] = seasonal * (1 - alpha)
    state[SMOOTH * LANES] = seasonal * alpha * alpha


@kernel
def search(
    y: Floats,
    observed: int,
    compounds: bool,
    variance: float,
    tolerance: float,
    tasks: Floats,
    points: Floats,
    results: Floats,
) -> None:
    """Move each row of `points` to its task's maximum. `results` must come filled with infinity."""
    count, size = points.shape
    period, width = size - SEASONS, 2 * size + 2
    tape, pairs = allocate(3 * len(y)), allocate(MEMORY * width + size)
    panel, state, chain = allocate(PANEL), allocate(STATE), allocate(8)
    point, gradient, uphill = allocate(size), allocate(size), allocate(size)
    trial, trial_gradient = allocate(size), allocate(size)
    zero = splat(0.0)
    for k in range(MEMORY * width):
        store(pairs, k, zero)
    for k in range(STATE):
        store(state, k, splat(-1.0))
    waiting, running, newest = 0, 0, 0

    while waiting < count or running:
        for i in range(LANES):
            if state[TASK * LANES + i] < 0 and (waiting < count or state[STEPS * LANES + i]):
                # A lane with nothing to do rests at the last task's point: its numbers stay tame.
                for k in range(size):
                    start = points[waiting if waiting < count else count - 1, k]
                    point[k * LANES + i] = trial[k * LANES + i] = start
                    gradient[k * LANES + i] = 0.0
                state[STEPS * LANES + i] = 0.0
                for k in range(PANEL):
                    panel[k * LANES + i] = 0.0
                if waiting < count:
                    state[TASK * LANES + i] = waiting
                    panel[RELATIVE * LANES + i] = tasks[waiting, IS_RELATIVE]
                    panel[PROPORTIONAL * LANES + i] = tasks[waiting, IS_PROPORTIONAL]
                    waiting, running = waiting + 1, running + 1
            row = int(state[TASK * LANES + i])
            for k in range(LEVEL if row >= 0 else 0):
                weight, by_u, by_alpha = tasks[row, k], 0.0, 0.0
                if math.isnan(weight):
                    sine, cosine = math.sin(trial[k * LANES + i]), math.cos(trial[k * LANES + i])
                    low, high = tasks[row, LOWEST + k], tasks[row, HIGHEST + k]
                    room = panel[i] if k == BETA else 1 - panel[i]
                    if ALPHA < k < PHI and room < high:
                        low, high = low if low < room else room, room
                        by_alpha = sine * sine if k == BETA else -sine * sine
                    weight = low + (high - low) * sine * sine
                    by_u = 2 * (high - low) * sine * cosine
                panel[k * LANES + i] = weight
                chain[k * LANES + i], chain[(4 + k) * LANES + i] = by_u, by_alpha

        evaluate(y, observed, period, compounds, variance, panel, trial, trial_gradient, tape)
        total = load(trial_gradient, ALPHA)
        for k in range(BETA, PHI):
            total = total + load(trial_gradient, k) * load(chain, 4 + k)
        store(trial_gradient, ALPHA, total)
        for k in range(LEVEL):
            store(trial_gradient, k, load(trial_gradient, k) * load(chain, k))

        newest = (newest + 1) % MEMORY
        at, curvature = newest * width, zero
        for k in range(size):
            move = load(trial, k) - load(point, k)
            change = load(trial_gradient, k) - load(gradient, k)
            store(pairs, at + k, move)
            store(pairs, at + size + k, change)
            curvature = curvature + move * change
        for i in range(LANES):
            row, first = int(state[TASK * LANES + i]), state[STEPS * LANES + i] == 0
            value, bend, stride = (
                panel[VALUE * LANES + i],
                lane(curvature, i),
                state[STRIDE * LANES + i],
            )
            expected = 0.0 if first else stride * state[DESCENT * LANES + i]
            gain = results[row, BEST] - value
            pairs[(at + 2 * size) * LANES + i] = 0.0
            if row >= 0 and gain > 1e-4 * expected and math.isfinite(bend + value):
                for k in range(LEVEL):
                    results[row, k] = panel[k * LANES + i]
                results[row, BEST] = value
                results[row, MEAN_SQUARE] = panel[SQUARES * LANES + i]
                level = trial[LEVEL * LANES + i]
                _guess(tasks[row], results[row], observed, period, level, state[i:])
                state[GAIN * LANES + i] = gain
                state[LENGTH * LANES + i] = 1.0
                if first:
                    for age in range(MEMORY):
                        pairs[(age * width + 2 * size) * LANES + i] = 0.0
                elif bend > 0.01 * expected:
                    pairs[(at + 2 * size) * LANES + i] = 1 / bend
                else:
                    state[LENGTH * LANES + i] = 3 * stride
            else:
                for k in range(2 * size):
                    pairs[(at + k) * LANES + i] = 0.0
                # Step back to the minimum of the parabola through what is known.
                shrink = 0.5 * expected / (expected - gain)
                state[LENGTH * LANES + i] = stride * (shrink if 0.1 < shrink < 0.6 else 0.1)
        for k in range(size):
            store(point, k, load(point, k) + load(pairs, at + k))
            store(gradient, k, load(gradient, k) + load(pairs, at + size + k))

        _direct(size, newest, state, gradient, pairs, uphill)
        total = zero
        for k in range(size):
            total = total + load(uphill, k) * load(gradient, k)
        store(state, DESCENT, total)
        for i in range(LANES):
            row, stride = int(state[TASK * LANES + i]), state[LENGTH * LANES + i]
            if row < 0:
                continue
            for k in range(LEVEL):
                if stride * abs(uphill[k * LANES + i]) > LONGEST_MOVE:
                    stride = LONGEST_MOVE / abs(uphill[k * LANES + i])
            state[STRIDE * LANES + i] = stride
            state[STEPS * LANES + i] += 1
            descent = lane(total, i)
            settled = descent < tolerance and state[GAIN * LANES + i] < tolerance
            stuck = not stride * descent > 1e-4 * tolerance or results[row, BEST] == math.inf
            if settled or stuck or state[STEPS * LANES + i] >= MOST_STEPS:
                results[row, SETTLED] = 1.0 if descent < 1e3 * tolerance else 0.0
                for k in range(size):
                    points[row, k] = point[k * LANES + i]
                for k in range(MEMORY * width):
                    pairs[k * LANES + i] = 0.0
                state[TASK * LANES + i], running = -1.0, running - 1
        for k in range(size):
            store(trial, k, load(point, k) - load(state, STRIDE) * load(uphill, k))
