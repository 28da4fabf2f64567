"""`python -m tests.compatibility.database` rewrites the fixture that later releases must read."""

import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
from fastapi.testclient import TestClient

from app.main import create_app
from app.settings import Settings
from core.families import FAMILIES
from tests.support.http import ok
from tests.support.samples import sncf

# For `state_space`, which has no examples of its own.
WALK = {"design": [[1]], "transition": [[1]], "disturbance_covariance": [[1e4]]}
DUMP, FORECASTS = (Path(__file__).with_name(name) for name in ("database.sql", "forecasts.json"))


def forecast(client, model_id):
    return ok(client.get(f"/v1/models/{model_id}/forecast?horizon=3&levels=95&format=rows"))


def main():
    expected, series, rng = {}, sncf(96), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        with TestClient(create_app(Settings(database_url=f"sqlite:///{folder}/db"))) as client:
            for name in "abc":
                values = np.round(series["values"] + rng.normal(0, 100, 96)).tolist()
                ok(client.put(f"/v1/series/{name}", json=series | {"values": values}), 201)
            for name, family in FAMILIES.items():
                spec = {"type": name, **next(iter(family.examples), WALK)}
                # A spec for several series may fix how many.
                for names in (["a", "b", "c"], ["a", "b"], "a")[0 if family.multivariate else 2 :]:
                    made = client.post("/v1/models", json={"series": names, "model": spec})
                    if made.is_success:
                        break
                model_id = ok(made, 201)["id"]
                expected[name] = {"id": model_id, "forecast": forecast(client, model_id)}
        with closing(sqlite3.connect(f"{folder}/db")) as connection:
            DUMP.write_text("\n".join(connection.iterdump()) + "\n")
    FORECASTS.write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    main()
