"""Lag polynomials, as coefficients from lag 0 upward."""

import math

import numpy as np

from core.arrays import Floats
from core.numerics.jit import kernel


@kernel
def from_partials(values: Floats, start: int, stop: int) -> None:
    """Turn partial autocorrelations into the phi of 1 - phi1 L - ..., in place (Durbin-Levinson).

    Partials inside (-1, 1) give exactly the stationary polynomials.
    """
    for order in range(1, stop - start):
        partial = values[start + order]
        for j in range((order + 1) // 2):
            low, high = values[start + j], values[start + order - 1 - j]
            values[start + j] = low - partial * high
            values[start + order - 1 - j] = high - partial * low


@kernel
def roots_beyond(polynomial: Floats, radius: float) -> bool:
    """Whether every root is further than `radius` from zero (the Schur-Cohn test)."""
    scaled = np.empty(len(polynomial))
    power = 1.0
    for j in range(len(polynomial)):
        scaled[j] = polynomial[j] * power
        power *= radius
    for order in range(len(polynomial) - 1, 0, -1):
        partial = scaled[order]
        if not abs(partial) < 1:
            return False
        for j in range(1, order // 2 + 1):
            low, high = scaled[j], scaled[order - j]
            scaled[j] = (low - partial * high) / (1 - partial * partial)
            scaled[order - j] = (high - partial * low) / (1 - partial * partial)
    return True


def invertible(polynomial: Floats) -> Floats:
    """The moving average with the same autocorrelations and no root inside the unit circle."""
    if len(polynomial) == 2:
        theta = polynomial[1]
        return np.array([1.0, theta if abs(theta) <= 1 else 1 / theta])
    if roots_beyond(polynomial, 1.0):
        return polynomial
    reciprocals = np.roots(polynomial)
    outside = np.abs(reciprocals) > 1
    reciprocals[outside] = 1 / reciprocals[outside].conj()
    return np.ascontiguousarray(np.poly(reciprocals).real, np.float64)


def differencing(order: int, seasonal_order: int, period: int) -> Floats:
    """(1 - L)^order (1 - L^period)^seasonal_order."""
    polynomial = np.zeros(order + seasonal_order * period + 1)
    for seasons in range(seasonal_order + 1):
        for steps in range(order + 1):
            weight = math.comb(seasonal_order, seasons) * math.comb(order, steps)
            polynomial[seasons * period + steps] += (-1) ** (seasons + steps) * weight
    return polynomial


@kernel
def solve_recursion(polynomial: Floats, rows: Floats, known: int) -> None:
    """Solve polynomial(L) x = u along each row, in place.

    A row comes as `known` values of x, then u. Before the row starts, x is zero. With none
    known, this divides a power series by the polynomial.
    """
    lags = np.empty(len(polynomial), np.int64)
    count = 0
    for lag in range(1, len(polynomial)):
        if polynomial[lag] != 0:
            lags[count] = lag
            count += 1
    for row in range(len(rows)):
        for t in range(known, rows.shape[1]):
            total = rows[row, t]
            for i in range(count):
                if lags[i] <= t:
                    total -= polynomial[lags[i]] * rows[row, t - lags[i]]
            rows[row, t] = total
