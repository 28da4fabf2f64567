"""Jobs, with their chunks run by hand, and then by real processes."""

import os
import subprocess
import time
import uuid

import pytest
from fastapi.testclient import TestClient

from app.client import Client
from app.jobs import chunks
from app.jobs.runner import Runner
from app.main import create_app
from app.settings import Settings
from tests.support.http import STATECAST, column, ok, refusal, server

NAIVE = {"type": "naive"}


def many(count):
    return [{"id": f"s{i}", "values": [1, 3, 2, 5, 4, 7, 6, i]} for i in range(count)]


@pytest.fixture
def api(database_url):
    with TestClient(create_app(Settings(database_url=database_url, job_workers=0))) as client:
        yield client


def submit(api, **body):
    return f"/v1/jobs/{ok(api.post('/v1/jobs', json=body), 202)['id']}"


def runner(api):
    return Runner(api.app.state.runtime.database, 60, lambda: None)


def finish(api, job):
    while runner(api).run():
        pass
    assert ok(api.get(job))["status"] == "completed"
    return ok(api.get(f"{job}/results"))["results"]


def test_results_come_in_order_and_a_bad_series_fails_alone(api):
    job = submit(api, series=[*many(70), "absent"], horizon=1, model=NAIVE)
    refusal(api.get(f"{job}/results?format=csv"), 409, "job_unfinished")
    *good, bad = finish(api, job)
    assert [each["forecast"][0]["point"] for each in good] == pytest.approx(range(70))
    assert bad["error"]["code"] == "series_not_found"
    assert len(api.get(f"{job}/results?format=csv").text.splitlines()) == 72
    assert column(ok(api.get(f"{job}/results?failed=true&format=rows")), "id") == ["absent"]
    following = ok(api.get(f"{job}/results?limit=69"))["next"]
    assert column(ok(api.get(following))["results"], "id") == ["s69", "absent"]


def test_fit_refit_and_backtest(api):
    fitted = finish(api, submit(api, kind="fit", series=many(3), model=NAIVE))
    refitted = finish(api, submit(api, kind="refit", models={"prefix": "s1"}))
    assert [(r["model_id"], r["version"]) for r in refitted] == [(fitted[1]["model_id"], 2)]
    job = submit(api, kind="backtest", series={"prefix": ""}, models=[NAIVE], horizon=1)
    assert all(each["by_model"] for each in finish(api, job))


def test_idempotency_and_cancellation(api):
    body, key = {"series": many(3), "horizon": 1, "model": NAIVE}, {"idempotency-key": "k"}
    first, second = (ok(api.post("/v1/jobs", json=body, headers=key), 202) for _ in "12")
    assert first == second
    other = api.post("/v1/jobs", json=body | {"horizon": 2}, headers=key)
    refusal(other, 409, "idempotency_key_reused")
    job = f"/v1/jobs/{first['id']}"
    assert runner(api).run()
    assert ok(api.delete(job))["status"] == "cancelled"
    assert not runner(api).run()
    assert ok(api.get(f"{job}/results"))["total"] == 1
    ok(api.delete(f"{job}?purge=true"))
    refusal(api.get(job), 404, "job_not_found")


def test_a_series_that_keeps_killing_its_worker_fails(api):
    job = submit(api, series=many(1), horizon=1, model=NAIVE)
    for _ in range(4):
        with api.app.state.runtime.database.write() as connection:
            assert chunks.claim(connection, "doomed", 60)
            chunks.release(connection, "doomed", blameless=False)
    assert finish(api, job)[0]["error"]["code"] == "worker_lost"


def wait_for(client, job, done):
    deadline = time.monotonic() + 120
    while (state := ok(client.get(job)))["done"] < done:
        assert time.monotonic() < deadline, state
        time.sleep(0.02)
    return state


def test_a_job_resumes_after_kill_9_with_each_series_once(database_url):
    with server(database_url, "/healthz") as (_, client):
        job = submit(client, kind="fit", series=many(600), model=NAIVE)
        assert wait_for(client, job, 1)["status"] == "running"
    with server(database_url, "/healthz") as (_, client):
        assert wait_for(client, job, 600)["failed"] == 0
        assert ok(client.get("/v1/models"))["total"] == 600


def test_the_client_follows_a_job(sqlite_url):
    with server(sqlite_url, "/healthz") as (_, http), Client(str(http.base_url)) as api:
        job, seen = api.submit_job("forecast", series=many(3), horizon=1, model=NAIVE), []
        assert api.wait_for_job(job["id"], seen.append)["done"] == seen[-1]["done"] == 3
        assert column(api.job_results(job["id"]), "id") == ["s0", "s1", "s2"]


def test_a_job_runs_on_celery(postgresql_url):
    if not (broker := os.environ.get("STATECAST_TEST_BROKER_URL")):
        pytest.skip("STATECAST_TEST_BROKER_URL is not set")
    from kombu import Connection

    queue = f"test-{uuid.uuid4().hex}"
    env = {"STATECAST_BROKER_URL": broker, "STATECAST_BROKER_QUEUE": queue}
    with server(postgresql_url, "/healthz", log=None, **env) as (_, client):
        job = submit(client, kind="fit", series=many(100), model=NAIVE)
        env = os.environ | env | {"STATECAST_DATABASE_URL": postgresql_url}
        with subprocess.Popen([STATECAST, "worker"], env=env) as worker:
            try:
                assert wait_for(client, job, 100)["failed"] == 0
            finally:
                worker.terminate()
        assert ok(client.get("/v1/models"))["total"] == 100
    with Connection(broker) as connection:
        connection.default_channel.queue_delete(queue)
        connection.default_channel.exchange_delete(queue)
