import numpy as np

from core.numerics.gaps import interpolated

NAN = np.nan


def test_each_column_is_bridged_alone_and_held_flat_at_its_ends():
    values = np.array([[NAN, 1, NAN, NAN, 7, NAN], [0, NAN, 4, 5, 6, 7], [NAN] * 6]).T
    assert interpolated(values).T.tolist() == [[1, 1, 3, 5, 7, 7], [0, 2, 4, 5, 6, 7], [0] * 6]
