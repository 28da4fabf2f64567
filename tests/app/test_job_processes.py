"""Jobs in real processes, which are stopped halfway. benchmarks/faults.py does this at length."""

import contextlib
import os
import signal
import subprocess
import uuid

import pytest
from kombu import Connection
from sqlalchemy import select

from app.tables import job_chunks
from benchmarks.services import family, is_gone, kill, wait_until
from tests.support.http import STATECAST, column, free_port, ok
from tests.support.jobs import NAIVE, finish, many, submit, without_workers


@contextlib.contextmanager
def running(command, database_url, **env):
    env |= {"STATECAST_DATABASE_URL": database_url, "STATECAST_PORT": str(free_port())}
    env |= {"STATECAST_JOB_WORKERS": "1"}
    with subprocess.Popen([STATECAST, command], env=os.environ | env) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                kill(family(process.pid))


@pytest.mark.parametrize(
    ("command", "database", "stop", "status"),
    [
        ("serve", "sqlite", signal.SIGTERM, -signal.SIGTERM),  # Uvicorn raises it again at the end
        ("serve", "sqlite", signal.SIGKILL, -signal.SIGKILL),
        ("worker", "postgresql", signal.SIGTERM, 0),
    ],
)
def test_a_stopped_process_leaves_no_worker_and_no_lease(request, command, database, stop, status):
    url = request.getfixturevalue(f"{database}_url")
    with without_workers(url) as api:
        job = submit(api, kind="fit", series=many(200), model=NAIVE)
        with running(command, url) as process:
            wait_until(lambda: ok(api.get(job))["done"], "the job to start")
            started = family(process.pid)
            process.send_signal(stop)
            assert process.wait(60) == status
            wait_until(lambda: all(map(is_gone, started)), "its workers to end")
        with api.app.state.runtime.database.read() as connection:
            left = connection.execute(select(job_chunks.c.leased_until, job_chunks.c.attempts))
            assert set(left) == {(0, 0)}
        assert column(finish(api, job), "id") == column(many(200), "id")
        assert ok(api.get("/v1/models"))["total"] == 200


@pytest.fixture
def broker():
    """Its address, and a queue that is deleted afterwards."""
    if not (url := os.environ.get("STATECAST_TEST_BROKER_URL")):
        pytest.skip("STATECAST_TEST_BROKER_URL is not set")
    queue = f"test-{uuid.uuid4().hex}"
    yield url, queue
    with Connection(url) as connection:
        connection.default_channel.queue_delete(queue)
        connection.default_channel.exchange_delete(queue)


def test_a_job_on_celery_outlives_a_killed_process(postgresql_url, broker):
    url, queue = broker
    # A lease that outlasts the test, so that only the broker can give the chunk to another.
    env = {"STATECAST_BROKER_URL": url, "STATECAST_BROKER_QUEUE": queue}
    env |= {"STATECAST_JOB_LEASE_SECONDS": "3600"}
    settings = {"broker_url": url, "broker_queue": queue, "job_lease_seconds": 3600}
    with without_workers(postgresql_url, **settings) as api:
        job = submit(api, kind="fit", series=many(100), model=NAIVE)
        with running("worker", postgresql_url, **env) as worker:
            wait_until(lambda: ok(api.get(job))["done"], "the job to start")
            kill(family(worker.pid)[1:])
            assert ok(api.get(job))["status"] == "running"
            wait_until(lambda: ok(api.get(job))["done"] == 100, "the job to end")
            worker.terminate()
            assert worker.wait(60) == 0
        assert ok(api.get(job))["failed"] == 0
        assert ok(api.get("/v1/models"))["total"] == 100
