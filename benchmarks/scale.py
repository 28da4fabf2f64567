"""A job of automatic ETS on many monthly series: time against size and workers, and memory.

`python -m benchmarks.scale [--small 10000] [--large 100000]`
"""

import argparse
import contextlib
import signal
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import numpy as np

from benchmarks.report import table
from benchmarks.services import PATIENCE, family
from tests.support.http import ok, server

SMALL, LARGE = 10_000, 100_000
MONTHS, HORIZON = 72, 12
MOST_BYTES = 10**9
# Of the time for a series, in the large job against the small.
MOST_SLOWDOWN = 1.15
LEAST_SPEEDUP = 1.7


class Run(NamedTuple):
    series: int
    workers: int
    seconds: float
    peak_bytes: int


def monthly(count: int) -> list[dict[str, Any]]:
    rng, months = np.random.default_rng(0), np.arange(MONTHS)
    level = 300 + rng.normal(0.3, 2, (count, MONTHS)).cumsum(axis=1)
    season = rng.uniform(0, 40, (count, 1)) * np.sin(months * np.pi / 6)
    values = (level + season + rng.normal(0, 5, level.shape)).round().astype(int)
    grid = {"start": "2015-01-01", "freq": "MS"}
    return [{"id": i, "values": row, **grid} for i, row in enumerate(values.tolist())]


def peak_bytes(pid: int) -> int:
    """Of the largest process, by Linux's high-water mark, which misses nothing between looks."""
    peaks = [0]
    for process in family(pid):
        with contextlib.suppress(OSError):
            status = Path(f"/proc/{process.pid}/status").read_text().splitlines()
            peaks += [int(line.split()[1]) * 1024 for line in status if "VmHWM" in line]
    return max(peaks)


def complete(client: httpx.Client, pid: int, count: int) -> tuple[float, int]:
    """Seconds from acceptance to the end, and the peak of memory."""
    body = {"series": monthly(count), "horizon": HORIZON, "model": {"type": "ets"}}
    job, peak = ok(client.post("/v1/jobs", json=body), 202), 0
    path, moved = f"/v1/jobs/{job['id']}", time.monotonic()
    while job["status"] != "completed":
        time.sleep(0.5)
        before, job, peak = job["done"], ok(client.get(path)), max(peak, peak_bytes(pid))
        moved = time.monotonic() if job["done"] > before else moved
        assert time.monotonic() - moved < PATIENCE, f"The job has stalled: {job}"
    assert (job["done"], job["failed"]) == (count, 0), job
    with client.stream("GET", f"{path}/results?format=csv") as results:
        assert sum(1 for _ in results.iter_lines()) == 1 + count * HORIZON
    started, ended = (datetime.fromisoformat(job[at]) for at in ("created_at", "finished_at"))
    return (ended - started).total_seconds(), max(peak, peak_bytes(pid))


def measure(count: int, workers: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        url = f"sqlite:///{folder}/statecast.db"
        with server(url, STATECAST_JOB_WORKERS=str(workers)) as (process, client):
            complete(client, process.pid, 200)  # starts the workers and loads their kernels
            return Run(count, workers, *complete(client, process.pid, count))


def main(small: int = SMALL, large: int = LARGE) -> None:
    runs = alone, pair, big = measure(small, 1), measure(small, 2), measure(large, 2)
    table(
        f"A job of automatic ETS, on series of {MONTHS} months",
        ["Series", "Workers", "Seconds", "Series a second", "Largest process, MB"],
        (
            [count, workers, f"{seconds:.1f}", round(count / seconds), round(peak / 1e6)]
            for count, workers, seconds, peak in runs
        ),
    )
    peak, speedup = max(run.peak_bytes for run in runs), alone.seconds / pair.seconds
    slowdown = (big.seconds / large) / (pair.seconds / small)
    targets = [
        ("Largest process, GB", peak / 1e9, f"< {MOST_BYTES / 1e9:g}", 0 < peak < MOST_BYTES),
        ("Time a series, large / small", slowdown, f"≤ {MOST_SLOWDOWN}", slowdown <= MOST_SLOWDOWN),
        ("Two workers / one", speedup, f"≥ {LEAST_SPEEDUP}", speedup >= LEAST_SPEEDUP),
    ]
    rows = ([name, f"{got:.2f}", aim, "yes" if met else "NO"] for name, got, aim, met in targets)
    table("Targets", ["Measure", "Measured", "Target", "Met"], rows)
    if not all(met for *_, met in targets):
        sys.exit("A target was missed. The times need two idle cores.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", type=int, default=SMALL)
    parser.add_argument("--large", type=int, default=LARGE)
    given = parser.parse_args()
    # So that a time limit, too, stops the server.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    main(given.small, given.large)
