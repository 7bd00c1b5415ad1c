"""The `cosim` command. Each command imports what it needs only when it is called."""

import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from ..core.signals import stopping_cleanly
from ..errors import InputError, RunError
from . import compare, feeder, market, optimise, results, scenarios, sweep

app = typer.Typer(
    help="What aggregators' dispatch into GB electricity markets does to a feeder's voltage.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(scenarios.run)
app.command("list")(scenarios.list_bundled)
for command in (
    compare.compare,
    sweep.sweep,
    scenarios.init,
    scenarios.check,
    results.report,
    results.export,
    feeder.powerflow,
    feeder.faults,
    feeder.feeder,
    optimise.optimise,
    market.imbalance_price,
    market.marginal_cost,
    market.reproduce,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"gb-cosim {version('gb-cosim')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 2 for bad input, and with 1 for a run that failed."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name from a user's file may hold letters that the console's code page lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with stopping_cleanly():
            app(arguments, prog_name="cosim")
    except (InputError, RunError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        remedy = "Use fewer feeders or households, and raise the feeders' `represents`."
        typer.echo(f"Error: There is not enough memory. {remedy}", err=True)
        sys.exit(1)
