"""Every family, through the same verbs."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.families import FAMILIES, fit, load, parse_spec
from core.model.document import to_document
from tests.support.samples import read, sncf, with_gaps

SPECS = [{"type": name, **spec} for name, family in FAMILIES.items() for spec in family.examples]
pytestmark = pytest.mark.parametrize(
    "spec", [parse_spec(spec) for spec in SPECS], ids=lambda spec: spec.type
)


def with_values(values):
    return replace(read(**sncf()), values=np.array(values, float))


def assert_sound(forecast):
    (low, high), (lower, higher) = forecast.bounds(80), forecast.bounds(95)
    assert np.isfinite(forecast.table).all()
    assert (np.diff([lower, low, forecast.point, high, higher], axis=0) >= 0).all()


def test_a_stored_model_gives_the_same_forecast(spec):
    series = read(**sncf())
    model = fit(spec, series)
    loaded = load(json.loads(json.dumps(to_document(model), allow_nan=False)), series)
    assert_sound(model.forecast(18))
    assert loaded.summary() == model.summary()
    assert_allclose(loaded.forecast(18).table, model.forecast(18).table, rtol=1e-10)


def test_advancing_keeps_the_parameters_and_uses_the_new_data(spec):
    model = fit(spec, read(**sncf(180)))
    advanced = model.advance(read(**sncf()))
    assert advanced.summary() == model.summary()
    assert advanced.forecast(1).rows()[0]["time"] == "1980-01-01"
    assert_allclose(advanced.forecast(12).point, sncf(216)["values"][204:], rtol=0.45)
    assert len(advanced.residuals().errors) == 204


def test_gaps_keep_the_grid(spec):
    forecast = fit(spec, with_values(with_gaps(sncf()["values"], [0, 50, 51, 120, 203]))).forecast(
        12
    )
    assert_sound(forecast)
    assert forecast.rows()[0]["time"] == "1980-01-01"
    assert_allclose(forecast.point, sncf(216)["values"][204:], rtol=0.45)


@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_units_do_not_matter(spec, factor):
    one, other = (fit(spec, with_values(np.array(sncf()["values"]) * unit)) for unit in (1, factor))
    assert_allclose(other.forecast(12).table, factor * one.forecast(12).table, rtol=1e-6)


def test_a_constant_series_gives_the_constant(spec):
    model = fit(spec, with_values([7.0] * 60))
    assert_allclose(model.forecast(5).point, 7, rtol=1e-9)
    assert model.notices
