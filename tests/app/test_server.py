"""The real command, as a process."""

import os
import subprocess
import threading

import httpx
import pytest

from tests.support.http import STATECAST, ok, server


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "example.invalid"])
def test_it_will_not_listen_beyond_loopback_without_a_key(host, tmp_path):
    # The database cannot open, so nothing would listen even if the guard failed.
    env = os.environ | {"STATECAST_API_KEY": "", "STATECAST_DATABASE_URL": "unusable"}
    done = subprocess.run(
        [STATECAST, "serve", "--host", host], env=env, capture_output=True, text=True, cwd=tmp_path
    )
    assert done.returncode == 1
    assert "STATECAST_API_KEY" in done.stderr


def test_acknowledged_writes_survive_kill_9(database_url):
    acknowledged = 0
    with server(database_url, "/healthz") as (process, client):
        ok(client.put("/v1/series/y", json={"values": [0, 0]}), 201)
        killer = threading.Timer(0.05, process.kill)
        try:
            for step in range(1, 100_000):
                if step == 20:
                    killer.start()
                rows = {"timestamps": [2 * step, 2 * step + 1], "values": [step, step]}
                ok(client.post("/v1/series/y/observations", json=rows))
                acknowledged = step
        except httpx.TransportError:
            process.wait()
    with server(database_url, "/healthz") as (_, client):
        values = ok(client.get("/v1/series/y"))["values"]
    steps = len(values) // 2
    assert steps - 1 in (acknowledged, acknowledged + 1)
    assert values == [step for step in range(steps) for _ in "12"]
