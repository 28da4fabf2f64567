"""Alembic migrations. `statecast serve` applies them."""
