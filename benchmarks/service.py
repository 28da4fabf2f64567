"""A real server on loopback: the time to become ready, and the batch route's whole cost."""

import json
import tempfile
import time

import httpx
import numpy as np
import psutil

from benchmarks import peers
from benchmarks.datasets import m3
from benchmarks.report import cpu_seconds, milliseconds, race, table
from tests.support.http import server
from tests.support.samples import AIRLINE


def seconds_to_ready(url: str, cache: str) -> str:
    started = time.perf_counter()
    with server(url, NUMBA_CACHE_DIR=cache):
        return f"{time.perf_counter() - started:.1f} s"


def batch_row(process: psutil.Process, client: httpx.Client) -> list[str]:
    series = [np.log(case.train) for case in m3("monthly")]
    items = [
        {"id": index, "values": values.tolist(), "start": "1990-01-01", "freq": "MS"}
        for index, values in enumerate(series)
    ]
    body = json.dumps({"series": items, "horizon": 18, "model": AIRLINE})

    def ours() -> float:
        before = sum(process.cpu_times()[:2])
        answer = client.post(
            "/v1/forecast/batch", content=body, headers={"content-type": "application/json"}
        )
        assert answer.text.count('"forecast"') == len(series)
        return (sum(process.cpu_times()[:2]) - before) / len(series)

    def theirs() -> float:
        return cpu_seconds(
            lambda y: peers.statsforecast_arima(y, (0, 1, 1), (0, 1, 1)), series[::14]
        )

    own, peer = race({"ours": ours, "theirs": theirs}).values()
    return [milliseconds(own), milliseconds(peer), f"{peer / own:.0f}x"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        url = f"sqlite:///{folder}/statecast.db"
        starts = [seconds_to_ready(url, folder) for _ in range(2)]
        table("From the command to /readyz", ["First start", "Later starts"], [starts])
        with server(url, NUMBA_CACHE_DIR=folder) as (process, client):
            running = psutil.Process(process.pid)
            while running.children() or running.cpu_percent(1) > 10:  # the rest is compiling
                time.sleep(0.2)
            table(
                "The airline model on all monthly M3 series: CPU time a series",
                ["Server, through the batch route", "statsforecast, in process", "Ratio"],
                [batch_row(running, client)],
            )
