"""The identification analyses, through their routes."""

import numpy as np
import pytest
from fastapi.testclient import TestClient
from numpy.testing import assert_allclose
from scipy.signal import periodogram
from statsmodels.tsa.stattools import ccf

from app.main import create_app
from app.settings import Settings
from tests.support.http import column, ok, refusal
from tests.support.samples import arma, example, nile, sncf


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    url = f"sqlite:///{tmp_path_factory.mktemp('analyses')}/statecast.db"
    with TestClient(create_app(Settings(database_url=url))) as client:
        yield client


@pytest.fixture
def ask(service):
    return lambda name, **body: ok(service.post(f"/v1/analysis/{name}", json=body))


def one(values, **fields):
    return {"values": values.tolist(), **fields}


def several(**named):
    return [one(values, name=name) for name, values in named.items()]


def test_describe(ask):
    assert column(ask("describe", series=sncf())["periods"], "period") == [12]
    assert "1976-09-01" in column(ask("describe", series=example("cpi_france"))["outliers"], "time")
    noises = [ask("describe", series=one(arma(120, seed=seed), period=12)) for seed in range(40)]
    for finding in "periods", "differences", "outliers":
        assert sum(bool(noise[finding]) for noise in noises) <= 5, finding


def test_printed_correlograms(ask):
    """Gourieroux and Monfort, tables 6.3 to 6.6, at lags 1, 2, 12, 24 and 48."""
    for d, seasonal, printed in (
        (0, 0, [0.726, 0.523, 0.854, 0.724, 0.459]),
        (1, 0, [-0.124, -0.191, 0.836, 0.775, 0.649]),
        (1, 1, [-0.401, -0.048, -0.394, 0.025, -0.028]),
    ):
        found = ask(
            "correlogram", series=sncf(), differences=d, seasonal_differences=seasonal, lags=48
        )
        rows = [found["correlogram"][lag - 1] for lag in (1, 2, 12, 24, 48)]
        assert_allclose(column(rows, "acf"), printed, atol=0.01)
    assert_allclose(column(rows, "pacf"), [-0.401, -0.249, -0.249, -0.131, -0.041], atol=0.01)
    assert found["mean"] == pytest.approx(-0.16, abs=0.005)
    assert found["variance"] == pytest.approx(28527, rel=0.005)


def test_identification(ask):
    values = arma(4000, [0.7], [0.4])
    assert ask("corner", series=one(values))["candidates"][0] == {"ar": 1, "ma": 1}
    rows = ask("spectrum", series=one(values[:201]))["spectrum"]
    assert_allclose(column(rows, "periodogram"), periodogram(values[:201])[1][1:] / 2)
    rows = ask("correlogram", series=one(arma(20000, ma=[-0.5])), lags=12)["correlogram"]
    assert_allclose(column(rows, "inverse_acf")[:3], [0.5, 0.25, 0.125], atol=0.03)


def test_arma_algebra(ask):
    found = ask("arma", ar=[0.5], ma=[2], lags=2)
    assert found["invertible_form"] == {"ma": [0.5], "seasonal_ma": [], "sigma2": 4}
    assert_allclose(column(found["by_lag"], "acf"), [1, 5 / 7, 5 / 14])
    assert_allclose(column(found["by_lag"], "psi"), [1, 2.5, 1.25])
    assert ask("arma", d=0.3)["by_lag"][2]["pacf"] == pytest.approx(0.3 / 1.7)


def test_long_memory_equals_fracdiff(ask):
    # fdGPH(Nile); diffseries(Nile, 0.3)[c(2, 100)]
    assert ask("long-memory", series=nile())["d"] == pytest.approx(0.3896247455)
    rows = ask("fractional-difference", series=nile(), d=0.3)["differenced"]
    assert_allclose([rows[1]["value"], rows[99]["value"]], [180.455, -89.22213072])


def test_beveridge_nelson(ask):
    walk = arma(80, [0.5]).cumsum()
    found = ask("beveridge-nelson", series=one(walk), drift=False)
    trend = walk[1:] + (found["persistence"] - 1) * np.diff(walk)
    assert_allclose(column(found["components"], "trend")[1:], trend, atol=1e-8)


def test_cross_correlations_find_the_lead(ask):
    x = arma(2000, [0.5])
    y = np.roll(x, 2) + arma(2000, seed=1)
    found = ask("cross-correlation", series=several(x=x, y=y), lags=4)
    assert_allclose(column(found["correlations"], "correlation")[4:], ccf(y, x, False)[:5])
    assert "lag 2" in found["message"]


def p_values(ask, name, values):
    fields = {"model": {"type": "arima", "order": [1, 0, 0]}, "restrictions": {"ar1": 0}}
    found = ask(name, series=one(values), **(fields if name == "nested-models" else {}))
    return np.array(column(found.get("tests", [found]), "p_value"))


@pytest.mark.parametrize(
    ("name", "ar"), [("correlogram", 0.4), ("nested-models", 0.4), ("long-memory", 0.95)]
)
def test_size_and_power(ask, name, ar):
    def rates(ar, count):
        samples = (arma(200, [ar], seed=seed) for seed in range(count))
        return np.mean([p_values(ask, name, values) < 0.05 for values in samples], axis=0)

    size = rates(0, 300)
    assert 0.02 < size.min() <= size.max() < 0.095
    assert rates(ar, 20).min() >= 0.7


@pytest.mark.parametrize(
    ("name", "body", "code"),
    [
        ("spectrum", {"series": {"values": [1, 2, 4]}}, "too_few_observations"),
        (
            "correlogram",
            {
                "series": {
                    "values": [0.1 * t for t in range(40)],
                },
                "differences": 1,
            },
            "deterministic_series",
        ),
        ("long-memory", {"series": {"values": [1, 2, 4] * 20}}, "deterministic_series"),
    ],
)
def test_refusals(service, name, body, code):
    refusal(service.post(f"/v1/analysis/{name}", json=body), 422, code)
