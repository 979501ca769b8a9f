"""The arguments, files and plain tables that several commands share."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from uavnet_channels.toolkit.errors import InputError

SCENARIO_HELP = "A TOML file, or the name of a shipped scenario (see `uavnet list`)."

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The result folder; by default one under uavnet-runs/.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Runs at a time; by default one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Report = Annotated[bool, typer.Option(help="Make the figures and report.html.")]
Seeds = Annotated[int | None, typer.Option(metavar="N", help="Seeds for each variant, in place of the scenario's.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a key's value, or fix a compared key. Repeatable."),
]
Plugins = Annotated[
    list[Path] | None, typer.Option("--plugin", metavar="FILE.py", help="Load your own models. Repeatable.")
]


def flag(metavar: str, text: str) -> Any:
    """An option whose help says what its default is."""
    return typer.Option(metavar=metavar, help=text, show_default=False)


def check_suffix(option: str, file: Path | None, suffixes: Sequence[str] = (".png", ".pdf", ".svg")) -> None:
    """Refuse a file that the option cannot write, before any work is done."""
    if file and file.suffix.lower() not in suffixes:
        raise InputError(f"{option}: {file} must end in {', '.join(suffixes[:-1])} or {suffixes[-1]}")


@contextmanager
def writing(option: str, file: Path) -> Iterator[None]:
    """Inside this, a failure to write is the user's mistake."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{option}: {file} cannot be written ({error.strerror})") from None


def say(line: str, aside: bool = False) -> None:
    """Print a line that may hold users' text, without the characters that would command a terminal."""
    typer.echo(_harmless(line), err=aside)


def _harmless(text: str, kept: str = "") -> str:
    return "".join(character if character.isprintable() or character in kept else "?" for character in text)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A line for each row, with its cells to the right of their columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in rows]


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Cells are plain text: brackets in them are not Rich's markup."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, show_header=any(header), header_style="dim", padding=(0, 0, 0, 2))
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text(_harmless(cell, "\n")) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 120)
    console.print(Text(_harmless(title, "\n"), style="bold"))
    console.print(table)
    console.print()
