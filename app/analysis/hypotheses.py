"""What the routes that test a hypothesis about some series share."""

from collections.abc import Callable
from typing import Any, TypeVar

from app.database import Database
from app.http.responses import Answer, FormatName, Rendered, render
from app.series.schemas import SeriesSources
from app.series.service import resolve
from core.model.preparation import gap_notices, prepare, settle_transform
from core.model.spec import Spec, TransformField
from core.schema import Record
from core.series.series import Series


class Subject(Record):
    series: SeriesSources
    transform: TransformField | None = None
    """Test the series after `log`, `box_cox` or `logit`."""


class OutcomeRow(Answer):
    test: str
    null_hypothesis: str
    statistic: float
    p_value: float
    critical_1: float
    critical_5: float
    critical_10: float
    lags: int
    n_observations: int
    rejected: bool


Request = TypeVar("Request", bound=Subject)


def answer(
    database: Database,
    request: Request,
    report: Callable[[Series, Request], dict[str, Any]],
    table: str,
    form: FormatName,
) -> Rendered:
    """A series' regressors play no part."""
    series, notices = resolve(database, request.series)
    spec = Spec(type="test", transform=request.transform, regressors=())
    found = report(prepare(settle_transform(spec, series), series), request)
    warnings = [*notices, *gap_notices(series), *found["warnings"]]
    return render(found | {"warnings": warnings}, table, form)
