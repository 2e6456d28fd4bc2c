"""Writing to a terminal. Users' text stays text: no markup, and no control characters."""

import os
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest

import typer

_WIDEST_NAME = 34


def printable(text: object) -> str:
    """Text that cannot move the cursor or change colours."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in str(text))


def say(*lines: object) -> None:
    """Tell the user something on stderr, which keeps it out of the results."""
    for line in lines:
        print(printable(line), file=sys.stderr, flush=True)


def show_table(rows: Sequence[Sequence[str]], *, left: int = 1) -> None:
    """Print cells in columns: the first `left` of them flush left and cut to fit, the rest flush right."""
    from rich.cells import cell_len, set_cell_size

    def fitted(text: str) -> str:
        text = printable(text).replace("\n", " ")
        return text if cell_len(text) <= _WIDEST_NAME else set_cell_size(text, _WIDEST_NAME - 1) + "…"

    cells = [[fitted(text) if place < left else text for place, text in enumerate(row)] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip_longest(*cells, fillvalue="")]
    for row in cells:
        gaps = [" " * (width - cell_len(text)) for text, width in zip(row, widths, strict=False)]
        padded = [text + gaps[n] if n < left else gaps[n] + text for n, text in enumerate(row)]
        print("   ".join(padded).rstrip())


def show(text: str, *, colour: str | None = None, bold: bool = False) -> None:
    """Print a paragraph, wrapped and coloured only on a terminal."""
    text = printable(text).replace("\n", " ")
    if sys.stdout.isatty():
        text = textwrap.fill(text, min(shutil.get_terminal_size().columns, 110), break_on_hyphens=False)
        if not os.environ.get("NO_COLOR"):
            text = typer.style(text, fg=colour, bold=bold or None)
    typer.echo(text)


def say_if_compiling(engines: Iterable[str]) -> None:
    from ibm.simulation.compiling import needs_compiling

    if any(map(needs_compiling, engines)):
        say("Compiling the simulator for this computer. This happens only once, and can take a minute.")
