"""A client for a running Statecast, in pandas. It imports nothing of the server."""

import random
import time
import uuid
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from json import dumps
from pathlib import Path
from typing import Any, Self, TypeAlias
from urllib.parse import quote

import httpx
import numpy as np
import pandas as pd

Json = dict[str, Any]
# Values by time, a frame of values and regressors, a series as JSON, or a stored series' name.
Data: TypeAlias = pd.Series | pd.DataFrame | Mapping[str, Any] | str
# A spec, or only its type.
Model = Mapping[str, Any] | str
Moment = datetime | str | None

_BUSY = (429, 502, 503, 504)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_LONGEST_WAIT = 30.0


class StatecastError(Exception):
    """The service's refusal. `problem` is all of it, with a file's `override` and `choices`."""

    def __init__(self, status: int, problem: Json) -> None:
        super().__init__(status, problem)
        self.status, self.problem = status, problem
        self.code: str = problem["code"]
        self.detail: str = problem["detail"]

    def __str__(self) -> str:
        return f"{self.code}: {self.detail}"


class StatecastWarning(UserWarning):
    """Something that the service decided or changed, or a series of a batch that failed."""


@dataclass(frozen=True)
class Backtest:
    by_model: pd.DataFrame
    by_step: pd.DataFrame
    by_period: pd.DataFrame
    errors: pd.DataFrame
    # The rest of the answer.
    attrs: Json


class Client:
    """A table comes back as a frame, with the rest of the answer in its `attrs`."""

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        api_key: str | None = None,
        *,
        timeout: float = 120,
        retries: int = 3,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._retries = retries
        self._http = httpx.Client(
            base_url=url,
            headers={"authorization": f"Bearer {api_key}"} if api_key else {},
            timeout=httpx.Timeout(timeout, connect=min(timeout, 5)),
            transport=transport,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def forecast(
        self,
        series: Data,
        horizon: int,
        *,
        model: Model = "auto",
        levels: Sequence[float] = (80, 95),
        future_regressors: pd.DataFrame | None = None,
        **fields: Any,
    ) -> pd.DataFrame:
        """`fields` are the series' own, such as `freq`, `period` and `duplicates`."""
        sent = _series(series, fields)
        body = {"series": sent, "model": _spec(model), **_ahead(horizon, levels, future_regressors)}
        return _table(self.request("POST", "/v1/forecast", body, safe=True), "forecast", sent)

    def forecast_batch(
        self,
        series: pd.DataFrame | Mapping[Any, Data],
        horizon: int,
        *,
        model: Model = "auto",
        levels: Sequence[float] = (80, 95),
        **fields: Any,
    ) -> pd.DataFrame:
        """Series by id, a frame with a column for each, or a long one with `id` or `unique_id`."""
        if isinstance(series, pd.DataFrame):
            if key := _first_of(series, "unique_id", "id"):
                groups = series.groupby(key, sort=False, dropna=False, observed=True)
                series = {name: rows.drop(columns=key) for name, rows in groups}
            else:
                series = _by_time(series)
        items = [_batch_item(name, each, fields) for name, each in series.items()]
        body = {"series": items, "model": _spec(model), **_ahead(horizon, levels, None)}
        return _results(self.request("POST", "/v1/forecast/batch", body, safe=True))

    def forecast_file(
        self,
        file: str | Path | bytes,
        horizon: int,
        *,
        model: Model = "auto",
        levels: Sequence[float] = (80, 95),
        **overrides: Any,
    ) -> pd.DataFrame:
        query = {"horizon": horizon, "model": dumps(_spec(model)), "levels": _commas(levels)}
        path, content = "/v1/forecast/file", _content(file)
        return _results(self.request("POST", path, content, safe=True, **query, **overrides))

    def import_file(
        self, file: str | Path | bytes, *, dry_run: bool = False, **overrides: Any
    ) -> pd.DataFrame:
        """A row for each series. `attrs["reading"]` says how the file was read."""
        query = {"dry_run": dry_run, **overrides}
        answer = self.request("POST", "/v1/imports", _content(file), safe=True, **query)
        return _table(answer, "series")

    def decompose(self, series: Data, method: Model | None = None, **fields: Any) -> pd.DataFrame:
        sent = _series(series, fields)
        body = {"series": sent} | ({} if method is None else {"method": _spec(method)})
        return _table(self.request("POST", "/v1/decompose", body, safe=True), "components", sent)

    def backtest(
        self,
        series: Data,
        models: Sequence[Model],
        horizon: int,
        *,
        windows: int | None = None,
        step: int | None = None,
        **fields: Any,
    ) -> Backtest:
        sent = _series(series, fields)
        body = {"series": sent, "models": [_spec(model) for model in models], "horizon": horizon}
        body |= _given({"windows": windows, "step": step})
        answer = self.request("POST", "/v1/backtest", body, safe=True)
        names = "by_model", "by_step", "by_period", "errors"
        tables = {name: _frame(answer.pop(name), _zone(sent)) for name in names}
        return Backtest(**tables, attrs=answer)

    def put_series(
        self, name: str, series: Data, *, known_at: Moment = None, **fields: Any
    ) -> Json:
        body = _series(series, fields)
        return self.request("PUT", _path("series", name), body, safe=True, known_at=known_at)

    def append(self, name: str, rows: Data, *, known_at: Moment = None, **fields: Any) -> Json:
        """Adds or revises. For a series without dates, `time` holds positions from 0."""
        body = {**(rows if isinstance(rows, Mapping) else _rows(rows, added=True)), **fields}
        path = _path("series", name, "observations")
        return self.request("POST", path, body, safe=True, known_at=known_at)

    def get_series(self, name: str, *, as_of: Moment = None) -> pd.DataFrame:
        """`value`, and a column for each regressor."""
        answer = self.request("GET", _path("series", name), as_of=as_of)
        index = _times(answer.pop("timestamps"), answer["timezone"]).rename("time")
        regressors = answer.pop("regressors")
        if "value" in regressors:
            regressors["regressor_value"] = regressors.pop("value")
        frame = pd.DataFrame({"value": answer.pop("values"), **regressors}, index, dtype=float)
        frame.attrs = answer
        return frame

    def list_series(self) -> pd.DataFrame:
        return self._all("/v1/series", "series")

    def vintages(self, name: str) -> pd.DataFrame:
        return self._all(_path("series", name, "vintages"), "vintages")

    def delete_series(self, name: str, *, cascade: bool = False) -> None:
        self.request("DELETE", _path("series", name), cascade=cascade)

    def create_model(self, series: str | Sequence[str], model: Model = "auto") -> Json:
        return self.request("POST", "/v1/models", {"series": series, "model": _spec(model)})

    def get_model(self, id: str, *, version: int | None = None) -> Json:
        return self.request("GET", _path("models", id), version=version)

    def refit(self, id: str, model: Model | None = None) -> Json:
        body = {} if model is None else {"model": _spec(model)}
        return self.request("POST", _path("models", id, "refit"), body)

    def list_models(self, series: str | None = None) -> pd.DataFrame:
        return self._all("/v1/models", "models", series=series)

    def versions(self, id: str) -> pd.DataFrame:
        return self._all(_path("models", id, "versions"), "versions")

    def delete_model(self, id: str) -> None:
        self.request("DELETE", _path("models", id))

    def model_forecast(
        self,
        id: str,
        horizon: int,
        *,
        levels: Sequence[float] = (80, 95),
        future_regressors: pd.DataFrame | None = None,
        **query: Any,
    ) -> pd.DataFrame:
        """Here and below, `query` is the route's own, such as `as_of` and `version`."""
        body, path = _ahead(horizon, levels, future_regressors), _path("models", id, "forecast")
        return _table(self.request("POST", path, body, safe=True, **query), "forecast")

    def residuals(self, id: str, **query: Any) -> pd.DataFrame:
        return self._view(id, "residuals", "residuals", query)

    def diagnostics(self, id: str, **query: Any) -> pd.DataFrame:
        return self._view(id, "diagnostics", query.get("table", "tests"), query)

    def components(self, id: str, **query: Any) -> pd.DataFrame:
        return self._view(id, "components", "components", query)

    def anomalies(self, id: str, **query: Any) -> pd.DataFrame:
        return self._view(id, "anomalies", "anomalies", query)

    def submit_job(self, kind: str, **fields: Any) -> Json:
        """`fields` are the job's own, as JSON. A retry never makes a second job."""
        body, key = {"kind": kind, **fields}, {"idempotency-key": uuid.uuid4().hex}
        request = self._http.build_request("POST", "/v1/jobs", json=body, headers=key)
        if not (response := self._send(request, True)).is_success:
            raise _refusal(response)
        return dict(response.json())

    def wait_for_job(self, id: str, progress: Callable[[Json], object] | None = None) -> Json:
        """Until it ends. `progress` is given the job twice a second."""
        while True:
            job = self.request("GET", _path("jobs", id))
            if progress:
                progress(job)
            if job["finished_at"]:
                return job
            time.sleep(0.5)

    def job_results(self, id: str) -> list[Json]:
        results: list[Json] = []
        while True:
            page = self.request(
                "GET", _path("jobs", id, "results"), limit=1000, offset=len(results)
            )
            results += page["results"]
            if page["next"] is None:
                return results

    def cancel_job(self, id: str) -> Json:
        return self.request("DELETE", _path("jobs", id), safe=True)

    def request(
        self, method: str, path: str, body: Any = None, /, *, safe: bool = False, **query: Any
    ) -> Json:
        """Any route. `safe` says that doing it twice does no harm, as is true of every GET."""
        sent = {"content": body} if isinstance(body, bytes) else {"json": body}
        params = {
            name: value.isoformat() if isinstance(value, datetime) else value
            for name, value in _given(query).items()
        }
        request = self._http.build_request(method, path, params=params or None, **sent)
        response = self._send(request, safe or method == "GET")
        if not response.is_success:
            raise _refusal(response)
        answer: Json = response.json() if response.content else {}
        for notice in answer.get("warnings", ()):
            warnings.warn(f"{notice['code']}: {notice['message']}", StatecastWarning, stacklevel=3)
        return answer

    def _send(self, request: httpx.Request, safe: bool) -> httpx.Response:
        for attempt in range(self._retries):
            wait = 0.5 * 2**attempt * random.uniform(0.5, 1)
            try:
                response = self._http.send(request)
            except _NEVER_SENT:
                pass
            # A timeout is not tried again: the service is still at work on the first request.
            except (httpx.NetworkError, httpx.RemoteProtocolError):
                if not safe:
                    raise
            else:
                if not safe or response.status_code not in _BUSY:
                    return response
                asked = response.headers.get("retry-after", "")
                wait = float(asked) if asked.isdecimal() else wait
            time.sleep(min(wait, _LONGEST_WAIT))
        return self._http.send(request)

    def _view(self, id: str, route: str, table: str, query: Json) -> pd.DataFrame:
        return _table(self.request("GET", _path("models", id, route), **query), table)

    def _all(self, path: str, table: str, **query: Any) -> pd.DataFrame:
        rows: list[Json] = []
        while True:
            page = self.request("GET", path, limit=1000, offset=len(rows), **query)
            rows += page[table]
            if page["next"] is None:
                return pd.DataFrame(rows)


def _refusal(response: httpx.Response) -> StatecastError:
    if response.headers.get("content-type", "").startswith("application/problem+json"):
        problem = response.json()
        if "code" in problem and "detail" in problem:
            return StatecastError(response.status_code, problem)
    detail = f"HTTP {response.status_code}: {response.text[:200]}"  # from a proxy, perhaps
    return StatecastError(response.status_code, {"code": "http_error", "detail": detail})


def _path(resource: str, name: str, *rest: str) -> str:
    if name in ("", ".", "..") or "/" in name:
        raise ValueError(f"{name!r} cannot be a name: it would address something else.")
    return "/".join(("/v1", resource, quote(name, safe=""), *rest))


def _given(fields: Json) -> Json:
    return {name: value for name, value in fields.items() if value is not None}


def _commas(levels: Sequence[float]) -> str:
    return ",".join(map(str, levels))


def _content(file: str | Path | bytes) -> bytes:
    return file if isinstance(file, bytes) else Path(file).read_bytes()


def _spec(model: Model) -> Json:
    return {"type": model} if isinstance(model, str) else dict(model)


def _ahead(horizon: int, levels: Sequence[float], future: pd.DataFrame | None) -> Json:
    body: Json = {"horizon": int(horizon), "levels": [float(level) for level in levels]}
    if future is not None:
        in_order = _by_time(future).sort_index()
        body["future_regressors"] = {str(name): _numbers(each) for name, each in in_order.items()}
    return body


def _first_of(frame: pd.DataFrame, *names: str) -> str | None:
    return next((name for name in names if name in frame.columns), None)


def _by_time(frame: pd.DataFrame) -> pd.DataFrame:
    name = _first_of(frame, "time", "ds", "date")
    return frame if name is None else frame.set_index(name).rename_axis("time")


def _numbers(column: pd.Series) -> list[float | None]:
    if column.dtype.kind in "mM":
        raise ValueError(f"{column.name!r} holds times. Make it the index, or name it `time`.")
    numbers = column.to_numpy(float, na_value=np.nan)
    if np.isinf(numbers).any():
        raise ValueError(f"{column.name!r} is infinite at {column.index[np.isinf(numbers)][0]}.")
    return [None if number != number else number for number in numbers.tolist()]


def _rows(data: pd.Series | pd.DataFrame, *, added: bool = False) -> Json:
    rows: Json = {}
    if isinstance(data, pd.DataFrame):
        data = _by_time(data)
        value = data.columns[0] if data.shape[1] == 1 else _first_of(data, "value", "y")
        if value is None:
            raise ValueError("Name the column to model `value` or `y`; the others are regressors.")
        others = data.drop(columns=value).items()
        rows["regressors"] = {str(name): _numbers(column) for name, column in others}
        data = data[value]
    rows["values"] = _numbers(data)
    index = data.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not pd.api.types.is_integer_dtype(index):
        rows["timestamps"] = [t.isoformat() if hasattr(t, "isoformat") else t for t in index]
    elif str(index.name).lower() == "year":
        rows["timestamps"] = [str(year) for year in index]
    elif index.name == "time":
        rows["timestamps"] = (index if added else index - index.min()).tolist()
    elif added:  # a default index would overwrite the series' first values
        raise ValueError("The rows have no times. If the index holds positions, name it `time`.")
    return rows


def _series(data: Data, fields: Json) -> Json | str:
    if isinstance(data, str):
        if fields:
            raise ValueError(f"A stored series has its own {', '.join(fields)}.")
        return data
    if isinstance(data, Mapping):
        return {**data, **fields}
    index = (_by_time(data) if isinstance(data, pd.DataFrame) else data).index
    zone = getattr(index, "tz", None)
    # A fixed offset has no name, and is in the timestamps already.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return _rows(data) | _given({"timezone": name}) | fields


def _batch_item(name: Any, data: Data, fields: Json) -> Json | str:
    sent = _series(data, fields)
    identity = int(name) if isinstance(name, int | np.integer) else str(name)
    return sent if isinstance(sent, str) else sent | {"id": identity}


def _zone(sent: Json | str | None) -> str | None:
    return sent.get("timezone") if isinstance(sent, dict) else None


def _times(labels: Sequence[Any], zone: str | None) -> pd.Index:
    """Times with offsets are given in `zone` if it is known, and otherwise in UTC."""
    kinds = {
        "position" if not isinstance(t, str) else "zoned" if t[-6:-5] in "+-" and "T" in t else ""
        for t in labels
    }
    if kinds == {"zoned"}:
        return pd.to_datetime(list(labels), utc=True, format="ISO8601").tz_convert(zone or "UTC")
    if kinds == {""}:
        return pd.DatetimeIndex(np.array(labels, "M8[us]"))
    return pd.Index(labels)


def _frame(rows: list[Json], zone: str | None) -> pd.DataFrame:
    frame = pd.DataFrame(rows)
    for name in frame.columns.intersection(["time", "origin"]):
        frame[name] = _times(frame[name].tolist(), zone)
    return frame


def _table(answer: Json, table: str, sent: Json | str | None = None) -> pd.DataFrame:
    frame = _frame(answer.pop(table), _zone(sent))
    if "time" in frame:
        frame = frame.set_index("time")
    frame.attrs = answer
    return frame


def _results(answer: Json) -> pd.DataFrame:
    results = answer.pop("results")
    done = [result for result in results if "error" not in result]
    frame = _frame([{"id": each["id"], **row} for each in done for row in each["forecast"]], None)
    errors = {result["id"]: result["error"] for result in results if "error" in result}
    notices = {each["id"]: each["warnings"] for each in done if each["warnings"]}
    models = {each["id"]: each["model"] for each in done}
    frame.attrs = answer | {"models": models, "errors": errors, "series_warnings": notices}
    for kind, found in ("failed", errors), ("have warnings", notices):
        if found:
            place = "errors" if found is errors else "series_warnings"
            message = f"{len(found)} of {len(results)} series {kind}: see attrs[{place!r}]."
            warnings.warn(message, StatecastWarning, stacklevel=3)
    return frame
