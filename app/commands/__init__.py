"""The commands that work on a file, with no server. Heavy imports wait until one runs."""

import typer

from app.commands.definitions import backtest, decompose, forecast
from app.commands.file_options import reading_a_file


def register(cli: typer.Typer) -> None:
    for command in forecast, decompose, backtest:
        cli.command()(reading_a_file(command))
