"""The application, put together."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI

from app.http import docs, problems
from app.http.auth import RequireKey
from app.routes import ROUTERS
from app.runtime import Runtime
from app.settings import Settings
from app.warmup import warm_up

DESCRIPTION = """\
Send a series and a horizon, and get forecasts with intervals. Or store a series and a model,
append observations as they come, and read a forecast that is always current.

To try the stored routes, start with `PUT /v1/series/sales`.
"""


def create_app(settings: Settings | None = None) -> FastAPI:
    """Migrates the database. The kernels compile in the background once the app is served."""
    settings = settings or Settings()
    runtime = Runtime(settings)
    runtime.database.migrate()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        threading.Thread(target=warm_up, args=(runtime.compiled.set,), daemon=True).start()
        yield
        runtime.close()

    app = FastAPI(
        title="Statecast",
        version=version("statecast"),
        description=DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.runtime = runtime
    for router in ROUTERS:
        app.include_router(router)
    problems.install(app)
    docs.install(app)
    if settings.api_key:
        app.add_middleware(RequireKey, key=settings.api_key.get_secret_value())
    return app
