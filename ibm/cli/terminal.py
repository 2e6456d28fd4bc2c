"""Writing to a terminal. Users' text stays text: no markup, and no control characters."""

import codecs
import io
import os
import re
import shutil
import sys
import textwrap
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from itertools import zip_longest

import typer

COLOURS = {"passed": "green", "failed": "red", "not checked": "yellow", "weak": "yellow"}
_WIDEST_NAME = 34
_IN_ASCII = {
    **dict(zip("−–—‒─━·×∙‘’′“”⁄", "------***'''\"\"/", strict=True)),
    "≥": ">=",
    "≤": "<=",
    "≠": "!=",
    "≈": "~",
    "±": "+/-",
    "→": "->",
    "←": "<-",
    "√": "sqrt ",
    "∞": "infinity",
    "∑": "sum ",
    "Σ": "sum ",
    "∂": "d",
    "∝": "proportional to",
    "λ": "lambda",
}
_SUPERSCRIPTS = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿᵗᵏᵀˣ]+")
_warned: set[str] = set()


def spell_out_symbols() -> None:
    """Have the standard streams write in plain letters whatever their encoding lacks, as cp1252 lacks λ."""
    codecs.register_error("spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell")


def spelled(text: str) -> str:
    """Text as it will appear on standard output, for measuring its width."""
    if getattr(sys.stdout, "errors", None) != "spell":
        return text
    return text.encode(sys.stdout.encoding, "spell").decode(sys.stdout.encoding)


def realigned(text: str) -> str:
    """Lines of a label, a gap and a value, with the gap narrowed by as much as spelling widens the label."""

    def narrowed(found: re.Match[str]) -> str:
        label = spelled(found[1])
        return f"{label}  ".ljust(len(found[0])) if label != found[1] else found[0]

    return re.sub(r"(?m)^(.*?\S) {2,}", narrowed, text)


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text, at = error.object, error.start
    if power := _SUPERSCRIPTS.match(text, at):
        caret = "" if _SUPERSCRIPTS.match(text[at - 1 : at]) else "^"
        return caret + "".join(map(_in_ascii, power[0])), power.end()
    return _in_ascii(text[at]), at + 1


def _in_ascii(letter: str) -> str:
    if letter.isascii() or letter in _IN_ASCII:
        return _IN_ASCII.get(letter, letter)
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    if (parts := unicodedata.normalize("NFKD", letter)) != letter:
        plain = "".join(_in_ascii(part) for part in parts if not unicodedata.combining(part))
        if "\\" not in plain:
            return plain
    return letter.encode("ascii", "backslashreplace").decode()


def printable(text: object) -> str:
    """Text that cannot move the cursor or change colours."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in str(text))


def say(*lines: object) -> None:
    """Tell the user something on stderr, which keeps it out of the results. A warning is told only once."""
    for line in lines:
        if isinstance(line, Warning):
            line = f"Warning: {' '.join(str(line).split())}"
            if line in _warned:
                continue
            _warned.add(line)
        with suppress(OSError):  # with nowhere to complain, the exit status must still be right
            print(printable(line), file=sys.stderr, flush=True)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Within this block, Python's warnings are said without their place in the source."""
    _warned.clear()
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(Warning(message))
        yield


def show_table(rows: Sequence[Sequence[str]], *, left: int = 1) -> None:
    """Print cells in columns: the first `left` of them flush left and cut to fit, the rest flush right."""
    from rich.cells import cell_len, set_cell_size

    def fitted(text: str) -> str:
        text = printable(text).replace("\n", " ")
        return text if cell_len(text) <= _WIDEST_NAME else set_cell_size(text, _WIDEST_NAME - 1) + "…"

    cells = [[spelled(fitted(text) if n < left else text) for n, text in enumerate(row)] for row in rows]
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


def say_if_no_bytecode() -> None:
    """Tell someone at a terminal why every start is slow, if Python must parse each library afresh."""
    library = find_spec("numpy")
    if not (sys.dont_write_bytecode and sys.stderr and sys.stderr.isatty()):
        return
    if library and library.cached and not os.path.exists(library.cached):
        say(
            "Python is set not to write bytecode and the libraries have none, so each start takes seconds "
            "longer. In a clone of popibm, run this once: uv run tools/precompile.py. Elsewhere, install "
            "with pip, or with uv's --compile-bytecode."
        )


@contextmanager
def compilation_announced() -> Iterator[None]:
    """Say so, once, if numba starts to compile."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                say("Compiling what this model needs of the simulator. This happens only once.")
            self.said = True

        def on_end(self, _: object) -> None:
            """The result says that it is over."""

    with event.install_listener("numba:compile", Announcer()):
        yield
