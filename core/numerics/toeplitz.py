"""The exact Gaussian likelihood of a stationary ARMA series, in O(lags) work a step.

Let a(L) y = u, where a is the autoregressive polynomial and y is taken as 0 before the sample.
The covariance of u differs from its own shift by a matrix of rank two, so the Kalman gain obeys
the Chandrasekhar (or Schur) recursion on two generators G and H. With F = G[0], k = H[1] / F:

    v = u - b[0]                  the innovation, of variance F
    b[j-1] <- b[j] + G[j] v / F   predictions of the coming u
    G[j] <- G[j] - k H[j+1]       H[j] <- H[j+1] - k G[j]

G starts as a(z) (c0 + c1 z + ...), for the autocovariances c of y, and H as the same without c0.
No square matrix of lags is formed. Everything here runs eight models at once (see `lanes`).
"""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Ints
from core.numerics.jit import subroutine
from core.numerics.lanes import LANES, allocate, any_above, lane, load, splat, store

# Once H is this small against F, in squares, the gain has reached its limit.
SETTLED = 1e-19
# Added to the data so that a decaying response never reaches the slow subnormal numbers.
FLOOR = 1e-140


class Workspace(NamedTuple):
    """Buffers of lanes, indexed by lag unless stated."""

    ar: Floats  # input: a(z) = 1 + a1 z + ...
    ma_covariances: Floats  # input: the autocovariances of a(L) y
    gain: Floats  # G
    change: Floats  # H
    predictions: Floats  # b, by column and lag
    products: Floats  # sums of v v' / F, by pair of columns
    innovations: Floats  # v, by column
    ladder: Floats
    ar_covariances: Floats
    lags: Ints  # not lanes: where a polynomial is not zero
    log_determinant: Floats  # not lanes: output, the sum of log F


@subroutine
def workspace(p: int, q: int, columns: int) -> Workspace:
    width = max(p, q) + 2
    return Workspace(
        allocate(width),
        allocate(width),
        allocate(width),
        allocate(width),
        allocate(columns * width),
        allocate(columns * columns),
        allocate(columns),
        allocate(2 * width),
        allocate(2 * width),
        np.empty(width, np.int64),
        np.empty(LANES),
    )


@subroutine
def nonzero_lags(polynomial: Floats, degree: int, lags: Ints) -> int:
    count = 0
    for lag in range(1, degree + 1):
        if any_above(load(polynomial, lag) * load(polynomial, lag), splat(0.0)):
            lags[count] = lag
            count += 1
    return count


@subroutine
def start_generators(work: Workspace, p: int, q: int) -> int:
    """Set G and H from the two inputs, and count a's lags. A lane not stationary gets F = NaN."""
    ar, ladder, covariances, lags = work.ar, work.ladder, work.ar_covariances, work.lags
    width = max(p, q)
    one = splat(1.0)

    # Levinson's recursion run backwards leaves partial autocorrelation j in ladder[j].
    for j in range(p + 1):
        store(ladder, j, load(ar, j))
    variance = one
    outside = 0
    for order in range(p, 0, -1):
        partial = load(ladder, order)
        if any_above(partial * partial, splat(0.0)):
            scale = one / (one - partial * partial)
            variance *= scale
            for index in range(LANES):
                outside |= (not lane(scale, index) > 0) << index
            for j in range(1, order // 2 + 1):
                low, high = load(ladder, j), load(ladder, order - j)
                store(ladder, j, (low - partial * high) * scale)
                store(ladder, order - j, (high - partial * low) * scale)

    # Forwards again, it gives the autocovariances of the pure autoregression.
    store(covariances, 0, variance)
    for order in range(1, p + 1):
        partial = load(ladder, order)
        if any_above(partial * partial, splat(0.0)):
            for j in range(1, order // 2 + 1):
                low, high = load(ladder, j), load(ladder, order - j)
                store(ladder, j, low + partial * high)
                store(ladder, order - j, high + partial * low)
        total = splat(0.0)
        for j in range(1, order + 1):
            total -= load(ladder, j) * load(covariances, order - j)
        store(covariances, order, total)
    count = nonzero_lags(ar, p, lags)
    for lag in range(p + 1, width + q + 1):
        total = splat(0.0)
        for i in range(count):
            total -= load(ar, lags[i]) * load(covariances, lag - lags[i])
        store(covariances, lag, total)

    # The moving average turns them into those of y, kept in the ladder.
    count = nonzero_lags(work.ma_covariances, q, lags)
    for lag in range(width + 1):
        total = load(work.ma_covariances, 0) * load(covariances, lag)
        for i in range(count):
            both = load(covariances, lag + lags[i]) + load(covariances, abs(lag - lags[i]))
            total += load(work.ma_covariances, lags[i]) * both
        store(ladder, lag, total)

    count = nonzero_lags(ar, p, lags)
    for lag in range(width + 1):
        total = load(ladder, lag)
        for i in range(count):
            if lags[i] < lag:
                total += load(ar, lags[i]) * load(ladder, lag - lags[i])
        store(work.change, lag, total)
        store(work.gain, lag, total + load(ar, lag) * load(ladder, 0) if 0 < lag <= p else total)
    for index in range(LANES):
        if outside >> index & 1:
            work.gain[index] = math.nan
    return count


@subroutine
def whiten(work: Workspace, p: int, q: int, columns: Floats, onsets: Ints, record: Floats) -> None:
    """Filter every row of `columns`, summing the innovations' products and log-variances.

    The first rows are zero before their `onsets`, which fall. Unless `record` is empty, its
    row t gets the first lane's innovations, and F last. G, H and b are left as they stand for
    the step after the sample; beyond lag max(q, p - steps) they are to be read as zero.
    """
    count = start_generators(work, p, q)
    ar, gain, change, predictions = work.ar, work.gain, work.change, work.predictions
    products, innovations, lags = work.products, work.innovations, work.lags
    size, length = columns.shape
    stride = max(p, q) + 2
    zero, one = splat(0.0), splat(1.0)
    for slot in range(size * stride):
        store(predictions, slot, zero)
    for slot in range(size * size):
        store(products, slot, zero)
    for index in range(LANES):
        work.log_determinant[index] = 0.0

    # One logarithm serves many steps, unless F is extreme enough to overflow a long product.
    determinant = one
    settled = False
    first = len(onsets)
    for t in range(length):
        while first and onsets[first - 1] <= t:
            first -= 1
        width = max(q, p - t)
        variance = load(gain, 0)
        precision = one / variance
        for c in range(first, size):
            value = splat(columns[c, t] + FLOOR)
            for i in range(count):
                if lags[i] <= t:
                    value += load(ar, lags[i]) * splat(columns[c, t - lags[i]])
            base = c * stride
            innovation = value - load(predictions, base)
            weighted = innovation * precision
            store(innovations, c, innovation)
            for other in range(first, c + 1):
                slot = c * size + other
                store(products, slot, load(products, slot) + weighted * load(innovations, other))
            if settled or c < size - 1:
                for j in range(1, width + 1):
                    update = load(predictions, base + j) + load(gain, j) * weighted
                    store(predictions, base + j - 1, update)
            else:
                # The last column shares its loop with the generators.
                shifted = load(change, 1) if width else zero
                reflection = shifted * precision
                store(gain, 0, variance - reflection * shifted)
                store(change, width + 1, zero)
                for j in range(1, width + 1):
                    old_gain, shifted = load(gain, j), load(change, j + 1)
                    store(
                        predictions, base + j - 1, load(predictions, base + j) + old_gain * weighted
                    )
                    store(gain, j, old_gain - reflection * shifted)
                    store(change, j, shifted - reflection * old_gain)
            store(predictions, base + width, zero)
        if len(record):
            for c in range(size):
                record[t, c] = innovations[c * LANES] if c >= first else 0.0
            record[t, size] = lane(variance, 0)

        if t & 15 == 15 and t >= p and not settled:
            left = zero
            for j in range(1, width + 1):
                left += load(change, j) * load(change, j)
            settled = not any_above(left, splat(SETTLED) * variance * variance)

        determinant *= variance
        extreme = any_above(determinant, splat(1e150)) or any_above(splat(1e-150), determinant)
        if extreme or t == length - 1 or any_above(zero, variance):
            for index in range(LANES):
                work.log_determinant[index] += np.log(lane(determinant, index))
            determinant = one


@subroutine
def regress(work: Workspace, size: int, diffuse: int) -> None:
    """Regress the last column on the others, in place, by factoring `products` as L D L'.

    The last row then holds the coefficients and the residual sum of squares. The first
    `diffuse` coefficients have a flat prior and are integrated out, which adds to the determinant.
    """
    products, scaled = work.products, work.innovations
    for row in range(size):
        for column in range(row + 1):
            total = load(products, row * size + column)
            for k in range(column):
                total -= load(scaled, k) * load(products, column * size + k)
            store(scaled, column, total)
            pivot = load(products, column * size + column)
            store(products, row * size + column, total / pivot if column < row else total)
        if row < diffuse:
            for index in range(LANES):
                work.log_determinant[index] += np.log(products[(row * size + row) * LANES + index])
    last = (size - 1) * size
    for column in range(size - 2, diffuse - 1, -1):
        total = load(products, last + column)
        for k in range(column + 1, size - 1):
            total -= load(products, k * size + column) * load(products, last + k)
        store(products, last + column, total)
