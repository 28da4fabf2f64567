"""What earlier releases stored still reads the same."""

import json
import sqlite3
from contextlib import closing

import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from app.settings import Settings
from core.families import FAMILIES
from tests.compatibility.database import DUMP, FORECASTS, forecast


def close(value):
    return value if isinstance(value, str) else pytest.approx(value, rel=1e-9)


def test_a_stored_model_of_every_family_forecasts_as_it_did(sqlite_url):
    expected = json.loads(FORECASTS.read_text())
    assert expected.keys() == FAMILIES.keys()
    with closing(sqlite3.connect(sqlite_url.removeprefix("sqlite:///"))) as connection:
        connection.executescript(DUMP.read_text())
    with TestClient(create_app(Settings(database_url=sqlite_url))) as client:
        for name, model in expected.items():
            for row, stored in zip(
                forecast(client, model["id"], name), model["forecast"], strict=True
            ):
                assert row == {key: close(value) for key, value in stored.items()}, name
