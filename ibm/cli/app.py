"""The commands, and what becomes of their errors."""

import io
import os
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from matrix_ref.model.checks import ModelError

from .analyze import analyze
from .examples import examples
from .reading import search
from .run import run
from .sweep import sweep
from .terminal import say

BAD_INPUT = 2
INTERRUPTED = 130
BROKEN_PIPE = 141


class _Commands(TyperGroup):
    """Whatever a user can cause ends in one message and an exit status, never in a traceback."""

    def invoke(self, ctx: Any) -> Any:
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()
            return result
        except BrokenPipeError:
            # The reader has gone, as `head` does. Python would complain when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(BROKEN_PIPE) from None
        except (ModelError, OSError, MemoryError) as error:
            say(f"Error: {_explain(error)}", *getattr(error, "__notes__", ()))
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt as stop:
            say("Stopped.", *getattr(stop, "__notes__", ()))
            raise typer.Exit(INTERRUPTED) from None


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Use fewer replicates or steps, or --engine counts."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error).replace("density=Ceiling()", "density=Ceiling() (--density Ceiling)")


app = typer.Typer(cls=_Commands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"popibm {version('popibm')}")
        raise typer.Exit


@app.callback()
def _popibm(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulate a population one individual at a time, and check it against exact theory.

    Start with: popibm run killer-whale --out results

    Exit status: 0 done, 1 validation failed, 2 bad input.
    """


for _command in (run, analyze, sweep, examples, search):
    app.command()(_command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy code page has no λ
    try:
        app(arguments, prog_name="popibm")
    except SystemExit as ending:
        if ending.code == INTERRUPTED and threading.active_count() > 1:
            # What is kept is on disk. Python would wait for threads that are still compiling or validating.
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(INTERRUPTED)
        raise
