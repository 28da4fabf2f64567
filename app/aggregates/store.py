"""The SQL of aggregates."""

from typing import Any

from sqlalchemy import Connection, func, select

from app.database import insert_if_absent
from app.errors import Refusal
from app.tables import aggregate_series, aggregates
from core.errors import quoted


def not_found(name: str) -> Refusal:
    return Refusal(404, "aggregate_not_found", f"No aggregate is declared as {quoted(name)}.")


def save(connection: Connection, name: str, declaration: str, series_ids: list[int]) -> None:
    insert_if_absent(connection, aggregates, name=name, declaration=declaration)
    connection.execute(
        aggregates.update().where(aggregates.c.name == name).values(declaration=declaration)
    )
    connection.execute(aggregate_series.delete().where(aggregate_series.c.aggregate == name))
    connection.execute(
        aggregate_series.insert(), [{"aggregate": name, "series_id": i} for i in series_ids]
    )


def read(connection: Connection, name: str) -> str:
    found: str | None = connection.scalar(
        select(aggregates.c.declaration).where(aggregates.c.name == name)
    )
    if found is None:
        raise not_found(name)
    return found


def page(connection: Connection, limit: int, offset: int) -> tuple[list[Any], int]:
    rows = connection.execute(
        aggregates.select().order_by(aggregates.c.name).limit(limit).offset(offset)
    )
    return list(rows), connection.execute(select(func.count()).select_from(aggregates)).scalar_one()


def using(connection: Connection, series_id: int) -> list[str]:
    query = select(aggregate_series.c.aggregate).where(aggregate_series.c.series_id == series_id)
    return sorted(connection.execute(query).scalars())


def delete(connection: Connection, name: str) -> bool:
    return connection.execute(aggregates.delete().where(aggregates.c.name == name)).rowcount > 0
