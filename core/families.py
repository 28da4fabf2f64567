"""The table of model families, and the two ways to get a model: fit one, or load one."""

from typing import TYPE_CHECKING, Annotated, Any, Union

from pydantic import Field, TypeAdapter

from core.arima.family import ARIMA
from core.auto.family import AUTO, AUTO_ARIMA
from core.model.document import Document, from_document
from core.model.estimate import Estimate
from core.model.fitted import FittedModel, Span
from core.model.preparation import prepare, settle_transform
from core.model.spec import Spec
from core.series.series import Series

FAMILIES = {
    "auto": AUTO,
    "arima": ARIMA,
    "auto_arima": AUTO_ARIMA,
}

if TYPE_CHECKING:
    AnySpec = Spec
else:
    _SPECS = tuple(family.spec for family in FAMILIES.values())
    AnySpec = Annotated[Union[_SPECS], Field(discriminator="type")]  # noqa: UP007

_ADAPTER: TypeAdapter[Spec] = TypeAdapter(AnySpec)


def parse_spec(data: Any) -> Spec:
    return _ADAPTER.validate_python(data)


def fit(spec: Spec, series: Series) -> FittedModel:
    settled = settle_transform(spec, series)
    prepared = prepare(settled, series)
    estimate = FAMILIES[spec.type].fit(settled, prepared)
    if len(estimate.spec.regressors or ()) < len(prepared.regressors):
        prepared = prepare(estimate.spec, series)
    span = Span(series.grid, len(series), series.periods)
    return _assemble(spec, estimate, span, series, prepared)


def load(document: Document, series: Series) -> FittedModel:
    """A stored model, advanced to the series as it now stands."""
    requested, estimate, span = from_document(document, parse_spec)
    return _assemble(requested, estimate, span, series, series).advance(series)


def load_estimate(document: Document) -> Estimate:
    return from_document(document, parse_spec)[1]


def _assemble(
    requested: Spec, estimate: Estimate, span: Span, series: Series, prepared: Series
) -> FittedModel:
    condition = FAMILIES[estimate.spec.type].condition
    assert condition, "a family that chooses must return an estimate of the family chosen"
    return FittedModel(requested, estimate, span, series, prepared, condition)
