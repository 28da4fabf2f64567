"""ARIMA by sums of squares, and ARFIMA."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acf

from core.numerics.lag_filters import arma_covariances
from tests.support.samples import AIRLINE, arma, fitted, nile, plain, read, sncf, with_gaps


def test_backcast_gives_the_printed_rail_forecasts():
    """Gourieroux and Monfort, tables 6.7 and 6.10."""
    model = fitted(read(**sncf()), **AIRLINE, method="backcast")
    found = np.array([model.estimate.parameters[name][:2] for name in ("ma1", "sma1")])
    assert_allclose(found[:, 0], [-0.840, -0.511], atol=0.001)
    assert_allclose(found[:, 1], [0.04, 0.07], atol=0.01)
    assert model.estimate.values()["sigma2"] == pytest.approx(15100, rel=0.01)
    result = model.forecast(12)
    points = [3180, 2845, 3116, 3361, 3382, 3733, 3977, 3379, 3041, 3159, 3092, 3666]
    lows = [2939, 2602, 2870, 3112, 3130, 3478, 3719, 3118, 2777, 2893, 2823, 3394]
    highs = [3420, 3088, 3362, 3610, 3634, 3988, 4235, 3640, 3304, 3426, 3361, 3938]
    assert_allclose(result.point, points, atol=1)
    assert_allclose(result.bounds(95), [lows, highs], atol=3)
    misses = np.abs(result.point / sncf(216)["values"][204:] - 1)
    assert misses.mean() == pytest.approx(0.044, abs=0.0015)


def test_the_printed_residuals_of_the_rail_model():
    """Gourieroux and Monfort, tables 6.8 and 6.9, and the two outliers that they name."""
    exact, backcast = (
        fitted(read(**sncf()), **AIRLINE, method=method).residuals().standardized[13:]
        for method in ("exact", "backcast")
    )
    printed = [
        16,
        -4,
        -12,
        2,
        -2,
        2,
        -16,
        -7,
        2,
        4,
        2,
        -2,
        8,
        6,
        0,
        4,
        0,
        -13,
        -5,
        -9,
        -4,
        -5,
        -2,
        4,
    ]
    assert_allclose(acf(backcast, nlags=24)[1:], np.array(printed) / 100, atol=0.01)
    assert_allclose(acorr_ljungbox(exact, [12, 24, 36])["lb_stat"], [15.5, 25.4, 36.8], atol=1.6)
    assert set(np.abs(backcast).argsort()[-2:] + 1) == {54, 89}


def test_conditional_equals_r_and_whittle_nears_the_exact_fit():
    # arima(sncf, c(0,1,1), c(0,1,1), method="CSS")
    values = fitted(read(**sncf()), **AIRLINE, method="conditional").estimate.values()
    assert_allclose(list(values.values()), [-0.83442, -0.49267, 15245.72], rtol=2e-4)
    series = plain(5 + arma(3000, [0.6], [0.3]))
    exact, whittle = (fitted(series, order=[1, 0, 1], method=m).estimate for m in (None, "whittle"))
    assert_allclose(list(whittle.values().values()), list(exact.values().values()), atol=0.01)


def test_arfima_agrees_with_fracdiff():
    # fracdiff(Nile), whose likelihood is approximate and whose mean is the sample's
    estimate = fitted(plain(nile()["values"]), "arfima").estimate
    assert estimate.values()["d"] == pytest.approx(0.36391, abs=0.002)
    assert estimate.log_likelihood == pytest.approx(-636.957, abs=0.05)


@pytest.mark.parametrize("differences", [0, 1])
def test_arfima_equals_the_dense_gaussian(differences):
    held = {"d": 0.3, "ar1": 0.5, "ar2": -0.2, "ma1": 0.4}
    values = with_gaps(arma(40, [0.7]), [7, 38])
    model = fitted(
        plain(values), "arfima", ar=2, ma=1, differences=differences, constant=False, fixed=held
    )
    covariances = arma_covariances(
        np.array([1, -0.5, 0.2]), np.array([1, 0.4]), 43 - differences, 0.3
    )
    whole = model.estimate.values()["sigma2"] * toeplitz(covariances)
    base = values[0] * differences
    whole, data = whole.cumsum(0).cumsum(1) if differences else whole, values[differences:] - base
    seen = np.flatnonzero(~np.isnan(data))
    own, across = whole[np.ix_(seen, seen)], whole[-3:, seen]
    assert model.estimate.log_likelihood == pytest.approx(
        multivariate_normal(cov=own).logpdf(data[seen])
    )
    found, weights = model.conditioned.forecast(3, {}), np.linalg.solve(own, across.T)
    assert_allclose(found.means, base + data[seen] @ weights, rtol=1e-7)
    assert_allclose(found.variances, np.diag(whole[-3:, -3:] - across @ weights), rtol=1e-7)
