"""The series type."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from core.arrays import Floats
from core.errors import InputError, listing
from core.limits import MAX_CELLS, MAX_MAGNITUDE
from core.numerics.extent import extent
from core.numerics.gaps import interpolated
from core.series.grid import Grid

UNDATED = Grid()


@dataclass(frozen=True, eq=False, slots=True)
class Series:
    """Values at consecutive positions of a grid. NaN is a gap."""

    values: Floats
    grid: Grid = UNDATED
    # Lengths of the seasonal cycles in steps, shortest first; (1,) for none.
    periods: tuple[float, ...] = (1,)
    regressors: Mapping[str, Floats] = field(default_factory=dict)
    # Of several series side by side; `values` then has a column for each.
    names: tuple[str, ...] = ()
    # True if neither dates nor the caller say what the periods are, so `auto` may look for them.
    periods_unknown: bool = False
    # The quarterly series of a monthly panel, with their own grids. See `core.series.mixed`.
    quarterly: Mapping[str, Grid] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    def place(self, index: int) -> str:
        """Where an index into the flattened values is, for a message."""
        position, column = divmod(index, max(len(self.names), 1))
        return f"{self.grid.label(position)}{f' of {self.names[column]!r}' if self.names else ''}"

    def part(self, start: int, stop: int) -> "Series":
        regressors = {name: column[start:stop] for name, column in self.regressors.items()}
        grid = self.grid.shifted(start)
        return replace(self, values=self.values[start:stop], grid=grid, regressors=regressors)

    def regressors_after(self, origin: int, horizon: int) -> dict[str, list[float]]:
        """For a forecast from a past origin. One is unknown only at a gap, but a dynamic model
        carries it on to later steps, so it is bridged.
        """
        steps = np.arange(origin, origin + horizon).clip(max=len(self) - 1)
        return {name: interpolated(x)[steps].tolist() for name, x in self.regressors.items()}

    def columns(self) -> Floats:
        """The values and then each regressor, one a row."""
        return np.array([self.values, *self.regressors.values()])

    def with_columns(self, grid: Grid, columns: Floats) -> "Series":
        regressors = dict(zip(self.regressors, columns[1:], strict=True))
        return replace(self, values=columns[0], grid=grid, regressors=regressors)

    def checked(self) -> "Series":
        """This series, unless it holds something that no model could use."""
        self.grid.check_reach(len(self))
        for name, column in (("values", self.values), *self.regressors.items()):
            if extent(column).size > MAX_MAGNITUDE:
                time = self.grid.label(int((np.abs(column) > MAX_MAGNITUDE).argmax()))
                raise InputError(
                    "value_out_of_range",
                    f"'{name}' at {time} is beyond {MAX_MAGNITUDE:g}. Use a larger unit.",
                )
        if self.regressors:
            self.require_regressors(self.regressors)
        return self

    def require_regressors(self, names: Iterable[str]) -> None:
        observed = ~np.isnan(self.values).reshape(len(self), -1).all(axis=1)
        for name in names:
            unknown = np.flatnonzero(np.isnan(self.regressors[name]) & observed)
            if len(unknown):
                raise InputError(
                    "missing_regressor_value",
                    f"Regressor '{name}' is missing where the series has a value, at "
                    f"{listing(self.grid.labels_at(unknown))}. Fill it in, or make those values "
                    "null too.",
                )


def blank_columns(regressors: int, length: int) -> Floats:
    if (regressors + 1) * length > MAX_CELLS:
        raise InputError(
            "too_many_points",
            f"{length} points with {regressors} regressors are more than the limit of "
            f"{MAX_CELLS} numbers in a series.",
        )
    return np.full((regressors + 1, length), np.nan)
