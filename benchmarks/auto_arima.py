"""Automatic ARIMA against statsforecast's: accuracy and CPU time on the same M3 series."""

import os
import time

import numpy as np

from benchmarks import peers
from benchmarks.datasets import PERIODS, Case, m3
from benchmarks.ours import fitted
from benchmarks.report import milliseconds, table

# statsforecast takes about an hour for all of M3.
PEER_SERIES = int(os.environ.get("PEER_SERIES", 60))


def ours(case: Case) -> np.ndarray:
    return fitted(case.train, case.period, type="auto_arima").forecast(len(case.test)).point


def theirs(case: Case) -> np.ndarray:
    return peers.statsforecast_auto_arima(case.train, case.period, len(case.test))


def compared(kind: str) -> list[str]:
    cases = m3(kind, PEER_SERIES)
    ours(cases[0]), theirs(cases[0])
    results = np.zeros((2, 2))
    for case in cases:
        for row, method in zip(results, (ours, theirs), strict=True):
            started = time.process_time()
            forecast = method(case)
            row += time.process_time() - started, case.mase(forecast)
    (own, own_mase), (peer, peer_mase) = results / len(cases)
    return [
        kind,
        milliseconds(own),
        milliseconds(peer),
        f"{peer / own:.0f}x",
        f"{own_mase:.3f}",
        f"{peer_mase:.3f}",
    ]


def main() -> None:
    table(
        f"auto_arima: up to {PEER_SERIES} M3 series of each kind",
        ["Series", "Statecast", "statsforecast", "Ratio", "MASE", "statsforecast's MASE"],
        map(compared, PERIODS),
    )
    scores = {kind: [case.mase(ours(case)) for case in m3(kind)] for kind in PERIODS}
    scores["all"] = [score for kind in PERIODS for score in scores[kind]]
    table(
        "auto_arima: MASE on all of M3",
        list(scores),
        [[f"{np.mean(s):.3f}" for s in scores.values()]],
    )
