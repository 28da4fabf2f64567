"""What a model can tell, as the payloads of its routes."""

from dataclasses import asdict
from typing import Any

from app.http.responses import timed_rows
from core.analysis.diagnostics import diagnose
from core.model.fitted import FittedModel


def residuals(model: FittedModel) -> dict[str, Any]:
    fitted, errors, standardized = model.residuals()
    columns = {
        "observed": model.series.values,
        "fitted": fitted,
        "residual": errors,
        "standardized": standardized,
    }
    return {"residuals": timed_rows(model.series.grid, columns), "warnings": model.notices}


def diagnostics(model: FittedModel, lags: int | None) -> dict[str, Any]:
    fitted = model.conditioned.correlation_parameters()
    report = diagnose(model.residuals().standardized, model.series.periods[0], fitted, lags)
    return asdict(report) | {"warnings": model.notices}
