"""Compiling the numerical kernels before the first request needs them."""

import logging
import time
from collections.abc import Callable

import numpy as np

from core.families import fit, parse_spec
from core.numerics.jit import cache_directory
from core.series.series import Series

log = logging.getLogger("statecast")


def _sample(gaps: bool) -> Series:
    steps = np.arange(600 if gaps else 60)
    values = 50 + 0.1 * steps + 5 * np.sin(steps * np.pi / 2) + np.sin(steps**2)
    if gaps:
        values[5::3] = np.nan
    return Series(values, periods=(4,))


def compile_main_path() -> None:
    fit(parse_spec({"type": "auto"}), _sample(gaps=False)).forecast(2)


def compile_the_rest() -> None:
    model = fit(parse_spec({"type": "arima", "order": [1, 1, 0]}), _sample(gaps=True))
    model.forecast(2)
    model.residuals()


def warm_up(ready: Callable[[], None]) -> None:
    first = not any(cache_directory().rglob("*.nbi"))
    if first:
        log.info("Compiling the numerical kernels. This takes about 20 s, on the first start only.")
    started = time.perf_counter()
    compile_main_path()
    ready()
    log.info(
        "Ready: kernels %s in %.1f s.",
        "compiled" if first else "loaded",
        time.perf_counter() - started,
    )
    compile_the_rest()
