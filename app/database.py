"""Connections, transactions and migrations, on SQLite or PostgreSQL."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Table, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError

MIGRATIONS = Path(__file__).parents[1] / "migrations"
# Any number that no other user of the same PostgreSQL database locks.
MIGRATION_LOCK = 0x5374_6174_6563


class DatabaseSetupError(Exception):
    """The service cannot start on this database."""


class Database:
    def __init__(self, address: str) -> None:
        url = _checked_url(address)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        # SQLite has one writer at a time. Queueing here is fairer than its own polling.
        self._turn: AbstractContextManager[Any] = (
            threading.Lock() if self.is_sqlite else nullcontext()
        )
        if self.is_sqlite:
            options = {"timeout": 30, "isolation_level": None}
            self.engine = create_engine(url, connect_args=options, max_overflow=-1)
            event.listen(self.engine, "connect", _configure_sqlite)
        else:
            self.engine = create_engine(
                url, connect_args={"connect_timeout": 10}, pool_pre_ping=True
            )

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One transaction, on disk by the time that the block is left."""
        with self._turn, self.engine.begin() as connection:
            if self.is_sqlite:
                # The write lock comes first, so that what the block reads stays true.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def migrate(self) -> None:
        """Revisions are numbered, and each file's name starts with its own."""
        known = sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))
        with self.write() as connection:
            if not self.is_sqlite:
                lock = text("SELECT pg_advisory_xact_lock(:key)")
                connection.execute(lock, {"key": MIGRATION_LOCK})
            current = None
            if inspect(connection).has_table("alembic_version"):
                current = connection.scalar(text("SELECT version_num FROM alembic_version"))
            if current is not None and current not in known:
                raise DatabaseSetupError(
                    f"The database is at schema {current}, which this release does not know. "
                    "Upgrade Statecast, or point it at another database."
                )
            if current != known[-1]:
                _upgrade(connection)

    def close(self) -> None:
        self.engine.dispose()


def _upgrade(connection: Connection) -> None:
    # Imported here because most starts have nothing to migrate.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")


def insert_if_absent(connection: Connection, table: Table, **values: Any) -> None:
    insert = import_module(f"sqlalchemy.dialects.{connection.dialect.name}").insert
    connection.execute(insert(table).values(**values).on_conflict_do_nothing())


def _checked_url(address: str) -> URL:
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        url = URL.create("unreadable")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.drivername in ("sqlite", "sqlite+pysqlite") and url.database not in (
        None,
        "",
        ":memory:",
    ):
        return url
    raise DatabaseSetupError(
        "STATECAST_DATABASE_URL must name an SQLite file (sqlite:///statecast.db) or a PostgreSQL "
        "database (postgresql://user:password@host/name)."
    )


def _configure_sqlite(connection: Any, _: object) -> None:
    for pragma in "journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON":
        connection.execute(f"PRAGMA {pragma}")
