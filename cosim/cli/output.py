"""What commands print: tables, JSON, notes and progress."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import typer


def print_table(header: list[str], rows: Sequence[list[str]]) -> None:
    """Plain columns, never wrapped or cut short, so that they can be searched and pasted."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for first, *rest in (header, *rows):
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        typer.echo("  ".join([first.ljust(widths[0]), *cells]))


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        typer.echo(f"Note: {note}", err=True)


def print_json(document: object) -> None:
    typer.echo(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def kept_if_interrupted(folder: Path, advice: str = "") -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if any(folder.glob("[!.]*")):
            typer.echo(f"\nInterrupted. What had been done is in {folder}{advice}", err=True)
        raise


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[int, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(name, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
