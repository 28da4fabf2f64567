"""Celery on RabbitMQ. A message says only "run chunk N"; the database knows what is left to do."""

import functools
import logging
import os
import socket
from typing import Any

from celery import Celery, signals
from kombu import Exchange, Queue

from app.database import UNAVAILABLE, Database
from app.jobs import chunks
from app.jobs.process import give_way
from app.jobs.runner import Runner
from app.settings import Settings

TASK = "statecast.run_chunk"
# Messages kept ready for each worker. The rest wait in SQL, where a small job can overtake.
READY_PER_WORKER = 32
TIMEOUT = 5

log = logging.getLogger("statecast.jobs")


def _queue(settings: Settings) -> Queue:
    name = settings.broker_queue
    return Queue(name, Exchange(name), routing_key=name, durable=True)


def celery_app(settings: Settings) -> Celery:
    assert settings.broker_url
    app = Celery("statecast", broker=settings.broker_url.get_secret_value(), set_as_current=False)
    app.conf.update(
        task_queues=[_queue(settings)],
        task_default_queue=settings.broker_queue,
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        # By default a message is acknowledged before it runs, and also when its process dies.
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        worker_prefetch_multiplier=1,
        # By default a publish that the broker dropped looks like one that it took.
        broker_transport_options={"confirm_publish": True},
        broker_connection_timeout=TIMEOUT,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        # A chunk needs only the database, and may as well finish.
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
        worker_proc_alive_timeout=60,
    )
    return app


class Dispatcher:
    """Tells the broker of chunks, whenever it can be reached."""

    interval = 0.2

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._settings = settings
        self._app = celery_app(settings)
        self._connection: Any = None

    def step(self) -> None:
        with self._database.read() as connection:
            waiting = chunks.count_free(connection, 1)
        if not waiting:
            self.close()
            return
        try:
            self._send()
        except Exception:
            self.close()
            raise

    def _send(self) -> None:
        if self._connection is None:
            timeouts = {"read_timeout": TIMEOUT, "write_timeout": TIMEOUT, "max_retries": 0}
            self._connection = self._app.connection_for_write(
                heartbeat=0, transport_options=timeouts
            )
            self._connection.ensure_connection(max_retries=0)
            _queue(self._settings)(self._connection.default_channel).declare()
        channel = self._connection.default_channel
        _, ready, workers = channel.queue_declare(self._settings.broker_queue, passive=True)
        room = READY_PER_WORKER * max(workers, 1) - ready
        if room <= 0:
            return
        # A chunk that was sent, is not in the queue and was never taken has been lost.
        again_after = None if ready else self._settings.job_lease_seconds
        with self._database.write() as connection:
            due = chunks.mark_sent(connection, room, again_after)
        producer = self._app.amqp.Producer(channel, auto_declare=False)
        for chunk_id in due:
            self._app.send_task(
                TASK, [chunk_id], producer=producer, retry=False, confirm_timeout=TIMEOUT
            )

    def close(self) -> None:
        if self._connection is not None:
            connection, self._connection = self._connection, None
            try:
                connection.release()
            except Exception:
                connection.collect()


def run_worker(settings: Settings, processes: int) -> int:
    """Until it is told to stop. Returns the exit status."""
    app = celery_app(settings)

    @functools.cache  # in each child, so that no connection crosses a fork
    def runner() -> Runner:
        give_way()
        database = Database(settings.database_url)
        return Runner(database, settings.job_lease_seconds, lambda: os._exit(1))

    def run_chunk(task: Any, chunk_id: int) -> None:
        # Delivered again, its worker is probably dead, and its lease not worth waiting for.
        again = bool(task.request.delivery_info.get("redelivered"))
        try:
            runner().run(chunk_id, take_over=again)
        except UNAVAILABLE:
            log.warning("The database is unavailable. Chunk %d will be sent again.", chunk_id)

    app.task(name=TASK, bind=True)(run_chunk)
    # With a receiver here, Celery leaves our logging as it is.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_ready.connect(
        lambda **_: log.info("Worker ready, with %d processes.", processes), weak=False
    )
    worker = app.Worker(
        hostname=f"statecast-{os.getpid()}@{socket.gethostname()}",
        concurrency=processes,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
