"""Keys, links, origins, limits and backups."""

import time
from contextlib import closing

from fastapi.testclient import TestClient

from app.auth import keys
from app.database import Database
from app.main import create_app
from app.operations.backup import back_up, restore
from app.settings import Settings
from tests.support.http import ok, refusal, stored_model

SERIES, NAIVE = {"values": [1, 3, 2, 5]}, {"type": "naive"}


def test_keys_and_links(store):
    model, database = stored_model(store, SERIES, NAIVE), store.app.state.runtime.database
    link = ok(store.post(f"{model}/links"), 201)
    reader = "any", keys.create(database, "reader", read_only=True)
    time.sleep(keys.FRESH_SECONDS)
    refusal(store.get("/metrics"), 401, "unauthorized")
    assert 'route="/v1/series/{name}"' in store.get("/metrics", auth=reader).text
    ok(store.post(f"{model}/forecast", json={"horizon": 1}, auth=reader))
    refusal(store.delete(model, auth=reader), 403, "read_only")
    file = b"date,v\n2024-01-01,1\n2024-02-01,2\n2024-03-01,3\n"
    refusal(store.post("/v1/imports", content=file, auth=reader), 403, "read_only")
    assert len(ok(store.get(link["url"] + "&horizon=2&format=rows"))) == 2
    refusal(store.get(f"{model}/residuals?token={link['token']}"), 401, "unauthorized")
    writer = keys.create(database, "writer", read_only=False), ""
    keys.revoke(database, "reader")
    time.sleep(keys.FRESH_SECONDS)
    refusal(store.get("/v1/series", auth=reader), 401, "unauthorized")
    assert store.delete(f"{model}/links/{link['id']}", auth=writer).status_code == 204
    refusal(store.get(link["url"]), 401, "unauthorized")


def test_without_a_key_other_pages_are_refused(client):
    for host in "127.0.0.1:1", "localhost:8000", "[::1]:80":
        ok(client.get("/v1/series", headers={"host": host, "origin": f"http://{host}"}))
    refusal(client.get("/v1/series", headers={"host": "a.example"}), 403, "host_not_allowed")
    for headers in {"origin": "http://a.example"}, {"sec-fetch-site": "cross-site"}:
        refusal(client.get("/v1/series", headers=headers), 403, "origin_not_allowed")


def test_depth_and_rate_are_limited(sqlite_url):
    settings = Settings(database_url=sqlite_url, max_requests_per_minute=1)
    with TestClient(create_app(settings)) as client:
        deep = {"content": "[" * 33 + "]" * 33, "headers": {"content-type": "application/json"}}
        refusal(client.post("/v1/forecast", **deep), 400, "body_too_deep")
        refusal(limited := client.get("/v1/series"), 429, "rate_limited")
        assert int(limited.headers["retry-after"]) > 0


def test_a_backup_restores_the_same_forecast(store, tmp_path):
    forecast = stored_model(store, SERIES, NAIVE) + "/forecast"
    back_up(store.app.state.runtime.database, tmp_path / "backup")
    url = f"sqlite:///{tmp_path}/restored.db"
    with closing(Database(url)) as database:
        restore(database, tmp_path / "backup")
    with TestClient(create_app(Settings(database_url=url))) as restored:
        assert ok(restored.get(forecast)) == ok(store.get(forecast))
