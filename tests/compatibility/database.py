"""`python -m tests.compatibility.database` rewrites the fixture that later releases must read."""

import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from fastapi.testclient import TestClient

from app.main import create_app
from app.settings import Settings
from core.families import FAMILIES
from tests.support.families import ONE_SERIES, OTHERS, PANEL
from tests.support.http import ok
from tests.support.samples import sncf

DUMP, FORECASTS = (Path(__file__).with_name(name) for name in ("database.sql", "forecasts.json"))


def forecast(client, model_id, family):
    future = {"future_regressors": {"x": [1000] * 3}} if family == "ecm" else {}
    body = {"horizon": 3, "levels": [95], **future}
    return ok(client.post(f"/v1/models/{model_id}/forecast", json=body))["forecast"]


def main():
    expected, traffic, columns = {}, sncf(96), PANEL[:96].round().T.tolist()
    stored = {name: {"values": column} for name, column in zip("abc", columns, strict=True)}
    stored |= {"traffic": {}, "driven": stored["a"] | {"regressors": {"x": columns[1]}}}
    with tempfile.TemporaryDirectory() as folder:
        with TestClient(create_app(Settings(database_url=f"sqlite:///{folder}/db"))) as client:
            for name, fields in stored.items():
                ok(client.put(f"/v1/series/{name}", json=traffic | fields), 201)
            for name, family in FAMILIES.items():
                spec = {"type": name, **(family.examples or [OTHERS[name]])[0]}
                series = "traffic" if family.examples else "a" if name in ONE_SERIES else [*"abc"]
                body = {"series": "driven" if name == "ecm" else series, "model": spec}
                model_id = ok(client.post("/v1/models", json=body), 201)["id"]
                expected[name] = {"id": model_id, "forecast": forecast(client, model_id, name)}
        with closing(sqlite3.connect(f"{folder}/db")) as connection:
            DUMP.write_text("\n".join(connection.iterdump()) + "\n")
    FORECASTS.write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    main()
