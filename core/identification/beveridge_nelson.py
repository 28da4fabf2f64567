"""Beveridge and Nelson's split of a series into a permanent and a passing part."""

from dataclasses import replace

import numpy as np

from core.analysis.findings import Row, table
from core.arima.family import ConditionedArima
from core.arima.spec import ArimaSpec
from core.model.fitting import fit
from core.series.series import Series
from core.statespace.filter import kalman_filter


def beveridge_nelson(series: Series, spec: ArimaSpec) -> Row:
    """The trend is where the forecasts settle, less the drift on the way there."""
    model = fit(spec, replace(series, periods=(1,), regressors={}))
    inner = model.conditioned
    assert isinstance(inner, ConditionedArima)
    ar, ma = inner.structure.polynomials(inner.coefficients)
    system = inner.plain_form(0, {}).system
    width = system.n_states - 1
    ahead = np.linalg.inv(np.eye(width) - system.transition[0, :width, :width])[0]
    readout = np.append(ahead, 1)[None, None]
    walk = kalman_filter(system, inner.noise[:, None], readout=readout).updated().means[:, 0]
    values, persistence = model.prepared.values, float(ma.sum() / ar.sum())
    trend = walk + inner.values.get("drift", 0) * np.arange(1, len(values) + 1)
    return {
        "message": f"A surprise of 1 moves the series by {persistence:.3g} for good.",
        "model": model.summary(),
        "persistence": persistence,
        "components": table(
            time=series.grid.labels(0, len(values)),
            observed=values,
            trend=trend,
            cycle=values - trend,
        ),
        "warnings": list(model.notices),
    }
