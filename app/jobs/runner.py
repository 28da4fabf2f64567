"""Running one chunk. The local pool and Celery both come here."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

import orjson
from pydantic import TypeAdapter
from sqlalchemy import Connection
from sqlalchemy.exc import IntegrityError

from app.database import UNAVAILABLE, Database
from app.http.problems import problem, problem_of
from app.http.responses import dump
from app.jobs import chunks, kinds, store
from app.jobs.chunks import Chunk
from app.jobs.kinds import Result, Write
from app.jobs.schemas import AnyJob, JobRequest
from app.tables import job_results

Value = TypeVar("Value")

# Past either, what is done is written and the rest of the chunk goes back in the queue.
SLICE_SECONDS = 3.0
SLICE_BYTES = 16 * 2**20
# Under RabbitMQ's 30 minutes for an acknowledgement, after which it drops the worker.
LONGEST_FIT_SECONDS = 20 * 60
# A chunk that lost this many workers is split; a series alone that lost that many fails.
ATTEMPTS_TOGETHER = 2
ATTEMPTS_ALONE = 4

log = logging.getLogger("statecast.jobs")
_REQUEST: TypeAdapter[AnyJob] = TypeAdapter(JobRequest)


class _Finished(NamedTuple):
    body: bytes
    failed: bool
    header: list[str]


class Runner:
    def __init__(
        self,
        database: Database,
        lease_seconds: float,
        abandon: Callable[[], object],
        name: str | None = None,
    ) -> None:
        """`abandon` ends the process, which is the only way to stop a compiled fit."""
        self.database = database
        self.name = name or secrets.token_hex(8)
        self._lease_seconds = lease_seconds
        self._abandon = abandon
        self._claiming = threading.Lock()
        self._retired = False

    def run(self, chunk_id: int | None = None) -> bool:
        """That chunk, or else the next in turn. False if there was none to take."""
        with self._claiming, self.database.write() as connection:
            if self._retired:
                return False
            chunk = chunks.claim(connection, self.name, self._lease_seconds, chunk_id)
        if chunk is None:
            return False
        try:
            self._run(chunk)
        except UNAVAILABLE:
            with suppress(*UNAVAILABLE):
                self._release()
            raise
        return True

    def retire(self) -> None:
        """From another thread, before the process ends: it holds no chunk from here on."""
        with self._claiming:
            self._retired = True
        self._release()

    def _release(self) -> None:
        """Give back the chunk in hand, which has done no harm."""
        with self.database.write() as connection:
            chunks.release(connection, self.name, blameless=True)

    def _run(self, chunk: Chunk) -> None:
        lost, alone = chunk.attempts - 1, len(chunk.subjects) == 1
        if lost >= ATTEMPTS_TOGETHER and not alone:
            self._record(chunk, [], split=True)
        elif lost >= ATTEMPTS_ALONE:
            detail = f"The worker died {lost} times on this series. It may be out of memory."
            self._record(chunk, [_failure(chunk.subjects[0], 500, "worker_lost", detail)])
        elif options := _patiently(lambda: self._options(chunk)):
            outcomes: list[_Finished | Write] = []
            with self._leased(chunk, outcomes):
                self._work(chunk, options, outcomes)
            self._record(chunk, outcomes)

    def _options(self, chunk: Chunk) -> bytes | None:
        with self.database.read() as connection:
            job, options = (
                store.lookup(connection, chunk.job_id),
                store.options(connection, chunk.job_id),
            )
        if job and job.status == "queued":
            with self.database.write() as connection:
                store.mark_running(connection, job.id)
        return options

    def _work(self, chunk: Chunk, options: bytes, outcomes: list[_Finished | Write]) -> None:
        deadline, size = time.monotonic() + SLICE_SECONDS, 0
        job = None
        for subject in chunk.subjects:
            try:
                job = job or _REQUEST.validate_python(orjson.loads(options))
                made = _patiently(lambda: kinds.work(self.database, job, subject))  # noqa: B023
                outcome = made if callable(made) else _finished(subject, made)
            except UNAVAILABLE:
                raise
            except Exception as error:
                outcome = _failure_from(subject, error)
            outcomes.append(outcome)
            size += len(outcome.body) if isinstance(outcome, _Finished) else 0
            if time.monotonic() > deadline or size > SLICE_BYTES:
                return

    @contextmanager
    def _leased(self, chunk: Chunk, outcomes: list[_Finished | Write]) -> Iterator[None]:
        over, started = threading.Event(), time.monotonic()

        def wanted() -> bool:
            if time.monotonic() - started > LONGEST_FIT_SECONDS:
                done = list(outcomes)
                detail = f"The fit was stopped after {LONGEST_FIT_SECONDS / 60:g} minutes."
                slow = [_failure(each, 422, "too_slow", detail) for each in chunk.subjects]
                self._record(chunk, [*done, *slow[len(done) :][:1]])
                return False
            with self.database.write() as connection:
                return chunks.renew(connection, chunk, self._lease_seconds)

        def watch() -> None:
            while not over.wait(self._lease_seconds / 4):
                with suppress(*UNAVAILABLE):
                    if not wanted():
                        self._abandon()
                        return

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            over.set()
            watcher.join()

    def _record(
        self, chunk: Chunk, outcomes: list[_Finished | Write], *, split: bool = False
    ) -> None:
        def transaction() -> None:
            with self.database.write() as connection:
                job = store.lookup(connection, chunk.job_id, lock=True)
                if job is None or not chunks.remove(connection, chunk):
                    return
                rest, at = chunk.subjects[len(outcomes) :], chunk.position + len(outcomes)
                parts = [[each] for each in rest] if split else [rest] if rest else []
                chunks.add(connection, job.id, enumerate(parts, at))
                pairs = zip(chunk.subjects, outcomes, strict=False)
                finished = [_written(connection, *pair) for pair in pairs]
                _add_results(connection, job, chunk.position, finished)

        _patiently(transaction)


def _add_results(
    connection: Connection, job: store.Job, position: int, finished: list[_Finished]
) -> None:
    rows = [
        {"job_id": job.id, "position": at, "failed": each.failed, "body": each.body}
        for at, each in enumerate(finished, position)
    ]
    if rows:
        connection.execute(job_results.insert(), rows)
    names = dict.fromkeys([*job.header, *(name for each in finished for name in each.header)])
    failed = job.failed + sum(each.failed for each in finished)
    job = store.change(connection, job, done=job.done + len(rows), failed=failed, header=[*names])
    if job.done == job.total:
        store.end(connection, job, "completed")
        log.info("Job %s completed: %d series, of which %d failed.", job.id, job.total, job.failed)


def _patiently(step: Callable[[], Value]) -> Value:
    """Sit out a restart of the database, which is no fault of the series."""
    for wait in 0.1, 0.5, 1, 2, 4, 8, 15, 30:
        try:
            return step()
        except UNAVAILABLE:
            time.sleep(wait)
    return step()


def _written(connection: Connection, subject: Any, outcome: _Finished | Write) -> _Finished:
    if isinstance(outcome, _Finished):
        return outcome
    try:
        with connection.begin_nested():
            return _finished(subject, outcome(connection))
    except UNAVAILABLE:
        raise
    except Exception as error:
        return _failure_from(subject, error)


def _finished(subject: Any, result: Result) -> _Finished:
    body = dump({"id": kinds.identity(subject), **result})
    header = dict.fromkeys(name for row in kinds.flat_rows(orjson.loads(body)) for name in row)
    return _Finished(body, "error" in result, list(header))


def _failure(subject: Any, status: int, code: str, detail: str) -> _Finished:
    return _finished(subject, {"error": problem(status, code, detail)})


def _failure_from(subject: Any, error: Exception) -> _Finished:
    if isinstance(error, IntegrityError):
        return _failure(subject, 404, "series_not_found", "The series was deleted during the fit.")
    named = f"Series {kinds.identity(subject)!r} of a job"
    return _finished(subject, {"error": problem_of(error, named)})
