"""Connections, transactions and migrations, on SQLite or PostgreSQL."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, Connection, Table, create_engine, event, make_url, text
from sqlalchemy.dialects import postgresql, sqlite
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
        config = Config()
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        with self.write() as connection:
            if not self.is_sqlite:
                connection.execute(
                    text("SELECT pg_advisory_xact_lock(:key)"), {"key": MIGRATION_LOCK}
                )
            current = MigrationContext.configure(connection).get_current_revision()
            if current is not None and current not in known:
                raise DatabaseSetupError(
                    f"The database is at schema {current}, which this release does not know. "
                    "Upgrade Statecast, or point it at another database."
                )
            config.attributes["connection"] = connection
            command.upgrade(config, "head")

    def close(self) -> None:
        self.engine.dispose()


def insert_if_absent(connection: Connection, table: Table, **values: Any) -> None:
    insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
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
