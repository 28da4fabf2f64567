"""What the model routes take and give."""

from app.forecasts.schemas import ModelSummary
from app.http.paging import Paged
from app.http.responses import Answer, Warned
from app.series.schemas import SeriesName, Time
from core.analysis.diagnostics import Check, Correlation
from core.auto.spec import AutoSpec
from core.families import AnySpec
from core.schema import Record


class ModelRequest(Record):
    series: SeriesName
    """The name of a stored series."""
    model: AnySpec = AutoSpec()


class RefitRequest(Record):
    model: AnySpec | None = None
    """By default, the spec that was last asked for."""


class ModelIdentity(Answer):
    id: str
    series: str | list[str]
    version: int
    created_at: str
    fitted_at: str


class StoredModel(ModelIdentity, Warned):
    model: ModelSummary


class ListedModel(ModelIdentity):
    type: str
    name: str


class ModelList(Paged):
    models: list[ListedModel]


class VersionList(Paged):
    versions: list[ListedModel]


class ResidualRow(Answer):
    time: Time
    observed: float | None
    fitted: float | None
    residual: float | None
    standardized: float | None


class ResidualsAnswer(Warned):
    residuals: list[ResidualRow]


class DiagnosticsAnswer(Warned):
    n_residuals: int
    lags: int
    tests: list[Check]
    correlogram: list[Correlation]
