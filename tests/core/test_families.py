"""Every family, through the same verbs."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.errors import InputError
from core.families import FAMILIES, fit, load, parse_spec
from core.model.document import to_document
from tests.support.families import ONE_SERIES, OTHERS, PANEL
from tests.support.samples import read, sncf, with_gaps

TRAFFIC = np.array(sncf(216)["values"])
SPECS = [
    {"type": name, **spec}
    for name, family in FAMILIES.items()
    for spec in family.examples or [OTHERS[name]]
]
pytestmark = pytest.mark.parametrize(
    "spec", [parse_spec(spec) for spec in SPECS], ids=lambda spec: spec.type
)


def truth(spec):
    if spec.type not in OTHERS:
        return TRAFFIC
    return PANEL[:, 0] if spec.type in ONE_SERIES else PANEL


def series(spec, values):
    values, driver = np.array(values, float), {"x": PANEL[: len(values), 1]}
    names = ("a", "b", "c") * (values.ndim - 1)
    regressors = driver if spec.type == "ecm" else {}
    return replace(read(**sncf()), values=values, names=names, regressors=regressors)


def forecast(model, horizon=12):
    future = {name: PANEL[-horizon:, 1].tolist() for name in model.series.regressors}
    result = model.forecast(horizon, future_regressors=future)
    (low, high), (lower, higher) = result.bounds(80), result.bounds(95)
    assert np.isfinite(result.table).all()
    assert (np.diff([lower, low, result.point, high, higher], axis=0) >= 0).all()
    return result


def assert_forecasts_1980(model):
    result = forecast(model)
    assert result.rows()[0]["time"] == "1980-01-01"
    assert_allclose(result.point, truth(model.requested)[204:].ravel(), rtol=0.45)


def test_a_stored_model_gives_the_same_forecast(spec):
    model = fit(spec, series(spec, truth(spec)[:204]))
    loaded = load(json.loads(json.dumps(to_document(model), allow_nan=False)), model.series)
    assert loaded.summary() == model.summary()
    assert_allclose(forecast(loaded, 18).table, forecast(model, 18).table, rtol=1e-10)


def test_advancing_keeps_the_parameters_and_uses_the_new_data(spec):
    model = fit(spec, series(spec, truth(spec)[:180]))
    advanced = model.advance(series(spec, truth(spec)[:204]))
    assert advanced.summary() == model.summary()
    assert_forecasts_1980(advanced)
    assert len(advanced.residuals().errors) == 204


def test_gaps_keep_the_grid(spec):
    values = with_gaps(truth(spec)[:204], [0, 50, 51, 120, 203])
    assert_forecasts_1980(fit(spec, series(spec, values)))


@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_units_do_not_matter(spec, factor):
    one, other = (fit(spec, series(spec, truth(spec)[:204] * unit)) for unit in (1, factor))
    assert_allclose(forecast(other).table, factor * forecast(one).table, rtol=1e-6)


def test_a_constant_series_gives_the_constant(spec):
    constant = series(spec, np.full_like(truth(spec)[:60], 7))
    if spec.type in OTHERS and spec.type != "state_space":
        with pytest.raises(InputError, match=r"constant|never changes|exact|without any error"):
            fit(spec, constant)
        return
    model = fit(spec, constant)
    assert_allclose(model.forecast(5).point, 7, rtol=1e-9)
    assert model.notices
