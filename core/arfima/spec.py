"""The spec of a fractionally integrated ARMA model."""

from typing import Annotated, Literal

from pydantic import Field

from core.arima.spec import ArimaSpec
from core.model.effects import AdjustedSpec, Fixed
from core.schema import Flag, Integer

Order = Annotated[Integer, Field(ge=0, le=5)]


class ArfimaSpec(AdjustedSpec):
    """A regression with long-memory errors, ar(L) (1 - L)^d u = ma(L) e, by exact likelihood."""

    type: Literal["arfima"] = "arfima"
    ar: Order = 0
    ma: Order = 0
    differences: Annotated[Integer, Field(ge=0, le=1)] = 0
    """Taken first. `d`, between -0.5 and 0.5, is that of what is left."""
    constant: Flag | None = None
    """The `mean`, or after a difference the `drift`. By default, only with no differencing."""
    fixed: Fixed = Field(default_factory=dict)

    def names(self) -> list[str]:
        ar, ma = range(1, self.ar + 1), range(1, self.ma + 1)
        return ["d", *(f"ar{lag}" for lag in ar), *(f"ma{lag}" for lag in ma)]

    def outlier_finder(self) -> ArimaSpec:
        """The short-memory model with the same constant."""
        order = 1, self.differences, 1
        return ArimaSpec(order=order, constant=self.constant, **self.shared_fields())
