"""The `statecast` command. Heavy imports wait until a command needs them."""

import gc
import logging
import os
from typing import Annotated, NoReturn

import typer

from app.commands import register

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
register(cli)


@cli.callback()
def main() -> None:
    """Statecast, a self-hosted forecasting service."""
    # Series are spread over the cores; BLAS threads on top of that only get in the way.
    for variable in "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS":
        os.environ.setdefault(variable, "1")
    logging.basicConfig(format="%(levelname)-9s %(message)s")
    logging.getLogger("statecast").setLevel(logging.INFO)


def fail(message: str) -> NoReturn:
    typer.echo(f"Error: {message}", err=True)
    raise typer.Exit(1)


@cli.command()
def serve(
    host: Annotated[str | None, typer.Option(show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(show_default="8000")] = None,
) -> None:
    """Migrate the database and serve the API."""
    gc.disable()  # loading makes many objects and no garbage; collecting only slows the start
    from pydantic import ValidationError

    from app.settings import Settings

    given = {
        name: value for name, value in {"host": host, "port": port}.items() if value is not None
    }
    try:
        settings = Settings(**given)  # type: ignore[arg-type]
    except ValidationError as error:
        fail(
            "; ".join(f"STATECAST_{e['loc'][0]}".upper() + f": {e['msg']}" for e in error.errors())
        )
    if not (settings.on_loopback or settings.api_key):
        fail(
            f"On {settings.host!r}, other machines could reach the service. Set STATECAST_API_KEY, "
            "or listen on 127.0.0.1."
        )

    import uvicorn
    from sqlalchemy.exc import DBAPIError

    from app.database import DatabaseSetupError
    from app.main import create_app

    try:
        app = create_app(settings)
    except DatabaseSetupError as error:
        fail(str(error))
    except DBAPIError as error:
        fail(f"The database of STATECAST_DATABASE_URL cannot be opened: {error.orig}")
    gc.freeze()
    gc.enable()
    uvicorn.run(app, host=settings.host, port=settings.port, server_header=False)


@cli.command("compile")
def compile_kernels() -> None:
    """Compile the numerical kernels now, so that the first start is quick."""
    from app.warmup import warm_up

    warm_up(lambda: None)
