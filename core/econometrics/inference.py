"""The rows in which tests and estimates are reported."""

from typing import Any

import numpy as np
import scipy

from core.analysis.vector_regression import Equations
from core.arrays import Floats

Row = dict[str, Any]


def hypothesis_row(
    test: str, null: str, statistic: float, freedom: int, left: int | None, significance: int
) -> Row:
    """An F with `left` degrees of freedom below the line, or without them a chi-square."""
    statistic = max(float(statistic), 0.0)
    if left is None:
        p_value = float(scipy.special.chdtrc(freedom, statistic))
    else:
        p_value = float(scipy.special.fdtrc(freedom, left, statistic))
    return {
        "test": test,
        "null_hypothesis": null,
        "statistic": statistic,
        "degrees_of_freedom": freedom,
        "denominator_degrees_of_freedom": left,
        "p_value": p_value,
        "rejected": p_value < significance / 100,
    }


def last_columns_test(
    test: str, null: str, equation: Equations, count: int, significance: int
) -> Row:
    """F, that the design's last columns add nothing to one equation."""
    parts = np.square(equation.triangle[equation.size - count :, -1])
    statistic = parts[:-1].mean() / parts[-1] * equation.freedom
    return hypothesis_row(test, null, statistic, count, equation.freedom, significance)


def estimate_rows(names: list[str], estimates: Floats, root: Floats) -> list[Row]:
    """`root` times its transpose is the estimates' covariance."""
    errors = np.linalg.norm(root, axis=1)
    return [
        {"name": name, "estimate": float(estimate), "std_error": float(error)}
        for name, estimate, error in zip(names, estimates, errors, strict=True)
    ]
