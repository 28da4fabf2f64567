"""Several series side by side, for a multivariate model."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from core.arrays import Ints
from core.errors import InputError, listing
from core.limits import MAX_CELLS
from core.series.frequency import frequency_name
from core.series.series import Series, blank_columns

Item = TypeVar("Item")


def gather(items: Iterable[Item], series_of: Callable[[Item], Series]) -> list[Item]:
    """Members that are read one by one, and refused before they fill the memory."""
    found, numbers = [], 0
    for item in items:
        series = series_of(item)
        # Twice a panel's limit, since members may repeat each other's regressors.
        if (numbers := numbers + len(series) * (1 + len(series.regressors))) > 2 * MAX_CELLS:
            raise InputError(
                "too_many_points",
                f"These series hold more than the limit of {2 * MAX_CELLS} numbers between them.",
            )
        found.append(item)
    return found


def join(members: Sequence[tuple[str, Series]]) -> Series:
    """On the grid that covers them all. Their regressors are pooled by name."""
    names = tuple(name for name, _ in members)
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError("duplicate_series", f"`series` names {listing(repeated)} more than once.")
    first = members[0][1]
    if len(members) == 1:
        return first
    spans = {name: _span(name, series, names[0], first) for name, series in members}
    late, early = max(names, key=lambda n: spans[n].start), min(names, key=lambda n: spans[n].stop)
    if spans[late].start >= spans[early].stop:
        raise InputError("incompatible_series", f"'{early}' ends before '{late}' starts.")

    start, stop = min(s.start for s in spans.values()), max(s.stop for s in spans.values())
    pooled_names = dict.fromkeys(name for _, series in members for name in series.regressors)
    columns = blank_columns(len(names) - 1 + len(pooled_names), stop - start)
    values = columns[: len(names)]
    regressors = dict(zip(pooled_names, columns[len(names) :], strict=True))
    for row, (name, series) in zip(values, members, strict=True):
        own = slice(spans[name].start - start, spans[name].stop - start)
        row[own] = series.values
        for regressor, column in series.regressors.items():
            pooled = regressors[regressor][own]
            if (np.abs(pooled - column) > 0).any():
                raise InputError(
                    "incompatible_series",
                    f"Regressor '{regressor}' of '{name}' differs from that of an earlier series. "
                    "Rename one of them.",
                )
            np.fmax(pooled, column, out=pooled)
    return Series(values.T.copy(), first.grid.shifted(start), first.periods, regressors, names)


def member(panel: Series, index: int) -> Series:
    """One of its series, on the panel's grid and with all its regressors."""
    return replace(panel, values=np.ascontiguousarray(panel.values[:, index]), names=())


def observed_spans(series: Series) -> tuple[Ints, Ints]:
    """For each series: the position of its first value, and the one after its last. 0 if none."""
    known = ~np.isnan(series.values.reshape(len(series), -1))
    return known.argmax(axis=0), (len(known) - known[::-1].argmax(axis=0)) * known.any(axis=0)


def require_overlap(panel: Series) -> None:
    """Padding with nulls can hide that two series have no time in common."""
    starts, stops = observed_spans(panel)
    late, early = (panel.names[index] for index in (starts.argmax(), stops.argmin()))
    if not stops.all():
        raise InputError("too_few_observations", f"'{early}' has no values: every one is null.")
    if starts.max() >= stops.min():
        raise InputError("incompatible_series", f"'{early}' ends before '{late}' starts.")
    known = ~np.isnan(panel.values)
    if not known.all(axis=1).any():
        last = int(np.logical_and.accumulate(known, axis=1).any(axis=0).argmin())
        raise InputError(
            "incompatible_series",
            f"'{panel.names[last]}' has no value at any time at which "
            f"{listing([repr(name) for name in panel.names[:last]])} all have one.",
        )


def _span(name: str, series: Series, first_name: str, first: Series) -> range:
    start = series.grid.steps_from(first.grid)
    if start is None:
        raise InputError(
            "incompatible_series",
            f"'{name}' ({frequency_name(series.grid) or 'no dates'}, from {series.grid.label(0)}) "
            f"is not on the time grid of '{first_name}' "
            f"({frequency_name(first.grid) or 'no dates'}, from {first.grid.label(0)}).",
        )
    return range(start, start + len(series))
