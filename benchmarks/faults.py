"""Rounds of kill -9 on a server on SQLite, during writes and jobs. It takes some minutes."""

import contextlib
import random
import tempfile
import threading
import time

import httpx
import psutil

from benchmarks.report import table
from tests.support.http import ok, server

SERIES = 500


def kill(victims: list[psutil.Process]) -> None:
    for victim in victims:
        with contextlib.suppress(psutil.NoSuchProcess):
            victim.kill()


def main(rounds: int = 20) -> None:
    rng, jobs, written, step, interrupted = random.Random(0), [], [], 0, 0
    with tempfile.TemporaryDirectory() as folder:
        url = f"sqlite:///{folder}/statecast.db"
        for number in range(rounds):
            with server(url, "/healthz", STATECAST_JOB_LEASE_SECONDS="2") as (process, client):
                if not number:
                    ok(client.put("/v1/series/y", json={"values": [0, 0]}), 201)
                series = [{"id": f"{number}-{i}", "values": [1, 3, i]} for i in range(SERIES)]
                body = {"kind": "fit", "series": series, "model": {"type": "naive"}}
                jobs.append(ok(client.post("/v1/jobs", json=body), 202)["id"])
                deadline = time.monotonic() + 60
                while not (job := ok(client.get(f"/v1/jobs/{jobs[-1]}")))["done"]:
                    assert time.monotonic() < deadline, job
                    time.sleep(0.02)
                # Every other round, the workers die with the server.
                parent = psutil.Process(process.pid)
                victims = [parent, *(parent.children() if number % 2 else [])]
                threading.Timer(rng.uniform(0.05, 0.3), kill, [victims]).start()
                with contextlib.suppress(httpx.TransportError):
                    while True:
                        step += 1
                        rows = {"timestamps": [step], "values": [step]}
                        ok(client.post("/v1/series/y/observations", json=rows))
                        written.append(step)
                        job = ok(client.get(f"/v1/jobs/{jobs[-1]}"))
                interrupted += job["status"] == "running"
        with server(url, "/healthz") as (_, client):
            deadline = time.monotonic() + 120
            while ok(client.get("/v1/jobs?status=completed"))["total"] < rounds:
                assert time.monotonic() < deadline, "a job did not end"
                time.sleep(0.2)
            values = ok(client.get("/v1/series/y"))["values"]
            assert all(values[step] == step for step in written), "a write was lost"
            for number, job_id in enumerate(jobs):
                rows = ok(client.get(f"/v1/jobs/{job_id}/results?format=rows"))
                expected = [(f"{number}-{i}", None) for i in range(SERIES)]
                assert [(row["id"], row["error"]) for row in rows] == expected
            models = ok(client.get("/v1/models?limit=1"))["total"]
            assert models == rounds * SERIES, "a series was fitted twice, or not at all"
    header = ["Rounds", "With a job running", "Acknowledged writes, all kept", "Models, each once"]
    table("kill -9 on the server", header, [[rounds, interrupted, len(written), models]])


if __name__ == "__main__":
    main()
