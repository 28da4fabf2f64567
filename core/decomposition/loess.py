"""The compiled loops of STL (Cleveland, Cleveland, McRae and Terpenning, 1990)."""

import math

import numpy as np

from core.arrays import Floats
from core.numerics.jit import kernel


@kernel
def loess(values: Floats, weights: Floats, window: int, degree: int, margin: int) -> Floats:
    """Local regression of degree 0 or 1 along each row, with tricube weights.

    It is evaluated at every position, and `margin` more at each end, from the `window` nearest
    values that are not NaN. A row with none gives zeros.
    """
    count, length = values.shape
    fitted = np.zeros((count, length + 2 * margin))
    xs, ys, ws = np.empty(length), np.empty(length), np.empty(length)
    for row in range(count):
        size = 0
        for t in range(length):
            if not math.isnan(values[row, t]):
                xs[size], ys[size], ws[size] = t, values[row, t], weights[row, t]
                size += 1
        if size == 0:
            continue
        width = min(window, size)
        left = 0
        for at in range(-margin, length + margin):
            while left + width < size and xs[left + width] - at < at - xs[left]:
                left += 1
            x, y, w = xs[left : left + width], ys[left : left + width], ws[left : left + width]
            reach = max(at - x[0], x[-1] - at) + max(window - size, 0) // 2
            inverse = 1 / max(reach, 1e-9)
            total = x_sum = xx_sum = y_sum = xy_sum = 0.0
            for j in range(width):
                offset = x[j] - at
                distance = abs(offset) * inverse
                tricube = 1 - distance * distance * distance
                weight = 1.0 if distance <= 0.001 else tricube * tricube * tricube
                weight = weight * w[j] if distance <= 0.999 else 0.0
                total += weight
                x_sum += weight * offset
                xx_sum += weight * offset * offset
                y_sum += weight * y[j]
                xy_sum += weight * offset * y[j]
            if total > 0:
                centre, level = x_sum / total, y_sum / total
                spread = xx_sum / total - centre * centre
                # The original's guard against a slope from points that are too close together.
                if degree and spread > (0.001 * min(xs[size - 1] - xs[0], 10 * reach)) ** 2:
                    level -= centre * (xy_sum / total - centre * level) / spread
                fitted[row, at + margin] = level
            else:
                nearest = 0
                for j in range(width):
                    if abs(x[j] - at) < abs(x[nearest] - at):
                        nearest = j
                fitted[row, at + margin] = y[nearest]
    return fitted
