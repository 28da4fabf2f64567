"""Tables as lists of flat rows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Row = dict[str, Any]


def rows_of(**columns: ArrayLike) -> list[Row]:
    """A column that is a single value is repeated in every row."""
    lists = [column.tolist() for column in np.broadcast_arrays(*columns.values())]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
