"""The series that an analysis is about, and how they are readied for it."""

from app.series.schemas import SeriesSource, SeriesSources
from core.errors import Notice
from core.model.preparation import gap_notices, prepare, settle_transform
from core.model.spec import Spec, TransformField
from core.schema import Record
from core.series.series import Series


class Subject(Record):
    series: SeriesSources

    def prepared(self, series: Series) -> tuple[Series, list[Notice]]:
        return series, []


class Transformed(Subject):
    transform: TransformField | None = None
    """Test the series after `log`, `box_cox` or `logit`."""

    def prepared(self, series: Series) -> tuple[Series, list[Notice]]:
        return prepare(self.settled_spec(series), series), gap_notices(series)

    def settled_spec(self, series: Series) -> Spec:
        """A series' regressors play no part."""
        return settle_transform(Spec(type="test", transform=self.transform, regressors=()), series)


class OneSeries(Subject):
    series: SeriesSource


class OneTransformed(Transformed):
    series: SeriesSource
