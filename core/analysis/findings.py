"""The tables, tests and checks of input that the analyses share."""

from typing import Any

import numpy as np
import scipy

from core.arrays import Floats
from core.errors import InputError, Notice
from core.numerics.extent import extent

Row = dict[str, Any]
MOST_FILLED = 0.05


def table(**columns: Any) -> list[Row]:
    lists = [np.asarray(column).tolist() for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def finding(test: str, null: str, statistic: float, freedom: int, p: float, level: float) -> Row:
    """`level` is in percent."""
    return {
        "test": test,
        "null_hypothesis": null,
        "statistic": float(statistic),
        "degrees_of_freedom": int(freedom),
        "p_value": float(p),
        "rejected": bool(p < level / 100),
    }


def chi_square(test: str, null: str, statistic: float, freedom: int, level: float) -> Row:
    statistic = max(statistic, 0) if freedom else 0
    p = scipy.special.chdtrc(freedom, statistic) if freedom else 1
    return finding(test, null, statistic, freedom, p, level)


def require_varying(values: Floats, fewest: int, what: str, size: float = 0) -> int:
    """The number of observations. `size` is that of the data that `values` were made from."""
    known = values[~np.isnan(values)]
    if len(known) < fewest:
        raise InputError(
            "too_few_observations", f"{what} needs {fewest} usable values, and has {len(known)}."
        )
    if np.ptp(known) <= 1e-12 * max(size, np.abs(known).max()):
        raise InputError("deterministic_series", f"{what} needs values that vary: these do not.")
    return len(known)


def unbroken(values: Floats, what: str) -> tuple[Floats, list[Notice]]:
    """From the first value to the last, with a few gaps bridged."""
    span = extent(values)
    values = values[span.start : span.stop]
    known = np.flatnonzero(~np.isnan(values))
    if not (gaps := len(values) - len(known)):
        return values, []
    if gaps > MOST_FILLED * len(values):
        raise InputError(
            "too_many_gaps",
            f"{what} can bridge {MOST_FILLED:.0%} of the values, and {gaps} of {len(values)} are "
            "missing. Fill them from a model's `components`.",
        )
    notice = Notice("gaps_filled", f"{gaps} missing values were filled by straight lines.")
    return np.interp(np.arange(len(values)), known, values[known]), [notice]


def finite(values: Floats, what: str) -> Floats:
    if not np.isfinite(values).all():
        raise InputError("value_out_of_range", f"{what} grow without limit. Ask for fewer.")
    return values
