"""Free coordinates for parameters that have limits.

A limit that a parameter may reach is an ordinary turning point of its coordinate, so a search
converges on it as quickly as on any other maximum.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from core.arrays import Floats
from core.numerics.polynomials import from_partials


class Coordinates(Protocol):
    """For one parameter, or a few that belong together."""

    @property
    def names(self) -> tuple[str, ...]: ...

    def values(self, point: Sequence[float]) -> Sequence[float]: ...

    def nearest_limit(self, point: Sequence[float]) -> float | None:
        """The coordinate at which a single parameter reaches its limit."""


@dataclass(frozen=True)
class OneSided:
    """limit + unit sinh(x / stretch)^2: like a square root below `unit`, and a logarithm above."""

    name: str
    unit: float
    limit: float = 0.0
    stretch: float = 1.0

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    def values(self, point: Sequence[float]) -> Sequence[float]:
        return [self.limit + self.unit * math.sinh(min(abs(point[0]) / self.stretch, 150)) ** 2]

    def locate(self, value: float) -> float:
        return self.stretch * math.asinh(math.sqrt((value - self.limit) / self.unit))

    def nearest_limit(self, point: Sequence[float]) -> float | None:
        return 0.0


@dataclass(frozen=True)
class Between:
    name: str
    low: float
    high: float

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    def values(self, point: Sequence[float]) -> Sequence[float]:
        return [self.low + (self.high - self.low) * math.sin(point[0]) ** 2]

    def locate(self, value: float) -> float:
        return math.asin(math.sqrt((value - self.low) / (self.high - self.low)))

    def nearest_limit(self, point: Sequence[float]) -> float | None:
        return round(point[0] / (math.pi / 2)) * math.pi / 2


@dataclass(frozen=True)
class Unbounded:
    name: str
    unit: float = 1.0

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    def values(self, point: Sequence[float]) -> Sequence[float]:
        return [self.unit * point[0]]

    def locate(self, value: float) -> float:
        return value / self.unit

    def nearest_limit(self, point: Sequence[float]) -> float | None:
        return None


@dataclass(frozen=True)
class Stable:
    """The coefficients of a stationary autoregression, or with sign -1 an invertible average."""

    names: tuple[str, ...]
    sign: float = 1.0

    def values(self, point: Sequence[float]) -> Sequence[float]:
        partials = np.tanh(point)
        from_partials(partials, 0, len(partials))
        return list(self.sign * partials)

    def nearest_limit(self, point: Sequence[float]) -> float | None:
        return None


@dataclass(frozen=True)
class Space:
    groups: tuple[Coordinates, ...]

    @property
    def names(self) -> list[str]:
        return [name for group in self.groups for name in group.names]

    def _split(self, point: Floats) -> list[tuple[Coordinates, list[float]]]:
        rest = iter(point.tolist())
        return [(group, [next(rest) for _ in group.names]) for group in self.groups]

    def values(self, point: Floats) -> dict[str, float]:
        numbers = (value for group, own in self._split(point) for value in group.values(own))
        return dict(zip(self.names, numbers, strict=True))

    def limits(self, point: Floats) -> list[float | None]:
        return [group.nearest_limit(own) for group, own in self._split(point) for _ in own]

    def jacobian(self, point: Floats, step: float = 1e-6) -> Floats:
        """A row a parameter."""

        def at(moved: Floats) -> Floats:
            return np.array(list(self.values(moved).values()))

        columns = [at(point + step * axis) - at(point - step * axis) for axis in np.eye(len(point))]
        return np.reshape(columns, (len(point), len(point))).T / (2 * step)
