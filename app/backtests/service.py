"""Running a backtest on a series, its vintages, or an aggregate."""

import bisect
import functools
from typing import Any

from app.aggregates.service import load_hierarchy
from app.backtests.schemas import BacktestRequest
from app.database import Database
from app.series import store
from app.series.service import load, resolve
from core.errors import Notice
from core.evaluation.backtest import backtest, named, with_variants
from core.evaluation.origins import aligned
from core.evaluation.reconciliation import backtest_aggregate
from core.numerics.extent import extent
from core.series.series import Series


def run(database: Database, request: BacktestRequest) -> dict[str, Any]:
    models = named(request.models)
    models = with_variants(models) if request.variants else models
    if request.series is None:
        return backtest_aggregate(
            load_hierarchy(database, request.aggregate or ""), models, request
        )
    if request.vintages and isinstance(request.series, str):
        vintages = _Vintages(database, request.series)
        result = backtest(vintages.series, models, request, vintages.known_at)
        notices = vintages.notices()
    else:
        series, notices = resolve(database, request.series)
        result = backtest(series, models, request)
    return result | {"warnings": [*notices, *result["warnings"]]}


class _Vintages:
    """At each origin, the first vintage that reaches it."""

    def __init__(self, database: Database, name: str) -> None:
        self.database = database
        self.head, self.series = load(database, name)
        self.late: set[int] = set()
        self._reach = functools.cache(self._reach_of)

    def _read(self, revision: int) -> Series:
        with self.database.read() as connection:
            return store.read(connection, self.head.id, revision)

    def _reach_of(self, revision: int) -> int:
        known = self._read(revision)
        start = known.grid.steps_from(self.series.grid)
        return 0 if start is None else start + extent(known.values).stop

    def known_at(self, origin: int) -> Series:
        revision = 1 + bisect.bisect_left(range(1, self.head.revision), origin, key=self._reach)
        if self._reach(revision) > origin:
            self.late.add(origin)
        return aligned(self._read(revision), self.series, origin)

    def notices(self) -> list[Notice]:
        message = (
            f"At {len(self.late)} origins no vintage ends there, so a later one was cut short. Its "
            "values may hold revisions that were not known yet."
        )
        return [Notice("later_vintage", message)] if self.late else []
