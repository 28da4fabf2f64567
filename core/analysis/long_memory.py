"""Long memory: the log-periodogram estimate, and fractional differences."""

import math

import numpy as np
import scipy

from core.analysis.diagnostics import NORMAL_95
from core.analysis.findings import Row, require_varying, table, unbroken
from core.analysis.identification import periodogram
from core.arrays import Floats
from core.errors import InputError, Notice
from core.numerics.lag_filters import convolve, fractional_weights


def log_periodogram(values: Floats, exponent: float) -> Row:
    """Geweke and Porter-Hudak's regression on the lowest n^exponent frequencies."""
    require_varying(values, 32, "An estimate of long memory")
    values, notices = unbroken(values, "An estimate of long memory")
    n, whole = len(values), periodogram(values)
    count = min(max(int(n**exponent), 3), (n - 1) // 2)
    frequencies, powers = np.arange(1, count + 1) / n, whole[:count]
    if powers.min() < 1e-22 * whole.max():
        raise InputError("deterministic_series", "The series repeats exactly: it has no memory.")
    sines = -2 * np.log(2 * np.sin(np.pi * frequencies))
    sines -= sines.mean()
    d, error = sines @ np.log(powers) / (sines @ sines), math.pi / math.sqrt(6 * sines @ sines)
    low, high = d - NORMAL_95 * error, d + NORMAL_95 * error
    message = "No long memory was found."
    if low > 0:
        wanders = " The series may wander: see `unit-root`." * bool(high > 1)
        message = f"Shocks fade very slowly, or the level has shifted.{wanders}"
    elif high < 0:
        message = "Shocks tend to be undone later, as after one difference too many."
    return {
        "message": f"d is between {low:.2f} and {high:.2f}. {message}",
        "d": d,
        "std_error": error,
        "p_value": 2 * scipy.special.ndtr(-abs(d) / error),
        "periodogram": table(frequency=frequencies, periodogram=powers),
        "warnings": notices,
    }


def fractional_difference(values: Floats, d: float, demean: bool) -> tuple[Floats, list[Notice]]:
    """(1 - L)^d from a past of zeros. A gap is bridged, and stays a gap."""
    known, result = ~np.isnan(values), np.full(len(values), np.nan)
    whole, notices = unbroken(values, "A fractional difference")
    changed = convolve(fractional_weights(d, len(whole)), whole - demean * whole.mean())
    result[known.argmax() :][: len(whole)] = changed[: len(whole)]
    return np.where(known, result, np.nan), notices
