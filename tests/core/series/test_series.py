import numpy as np

from core.series.series import Series


def test_regressors_after_an_origin_are_bridged_across_gaps_and_held_past_the_end():
    values, price = np.array([[1, 2, np.nan, 4], [50, 60, np.nan, 80]])
    series = Series(values, regressors={"price": price})
    assert series.regressors_after(2, 3) == {"price": [70, 80, 80]}
