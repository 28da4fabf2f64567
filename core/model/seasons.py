"""Seasonal periods for the families that need a whole number of steps."""

from core.errors import InputError, Notice
from core.series.series import Series


def whole_period(asked: int | None, series: Series) -> tuple[int, list[Notice]]:
    """The spec's own period, or else the series' shortest."""
    if asked is not None:
        return asked, []
    first, period = series.periods[0], round(series.periods[0])
    if first != period:
        message = f"This model needs a whole period, so {first:g} is taken as {period}."
        return period, [Notice("period_rounded", message)]
    return period, []


def require_season(period: float, what: str) -> None:
    if period < 2:
        raise InputError(
            "period_required",
            f"{what} needs a seasonal period, and the series has none. Give the series a `period` "
            "or a `freq`.",
        )


def too_short(name: str, needed: int, got: int) -> InputError:
    return InputError(
        "too_few_observations",
        f"{name} needs at least {needed} observations and got {got}. Send more, or use a simpler "
        "model or `auto`.",
    )
