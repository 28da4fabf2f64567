"""A client for a running Statecast, in pandas. It imports nothing of the server."""

from app.client.client import Client
from app.client.errors import StatecastError, StatecastWarning
from app.client.types import Backtest, Data, Json, Model, Moment

__all__ = [
    "Backtest",
    "Client",
    "Data",
    "Json",
    "Model",
    "Moment",
    "StatecastError",
    "StatecastWarning",
]
