"""The commands, and what becomes of their errors."""

import atexit
import gc
import os
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from matrix_ref.model.checks import ModelError

from .analyze import analyze
from .examples import examples
from .help_page import Command
from .reading import search
from .run import run
from .solve import solve
from .sweep import sweep
from .terminal import plain_warnings, say, say_if_no_bytecode, spell_out_symbols

BAD_INPUT = 2
FAULT = 3
INTERRUPTED = 130
BROKEN_PIPE = 141


class _Commands(TyperGroup):
    """Whatever happens ends in one message and an exit status, never in a traceback."""

    def parse_args(self, ctx: Any, args: Any) -> Any:
        with _endings():  # --help and --version act here
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _endings(), plain_warnings():
            return super().invoke(ctx)


@contextmanager
def _endings() -> Iterator[None]:
    """Python, typer and rich all end with status 1 when they give up. Here it is only a command's verdict."""
    try:
        try:
            yield
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()
    except typer.Exit:
        raise
    except (KeyboardInterrupt, typer.Abort) as stop:
        say("Stopped.", *getattr(stop, "__notes__", ()))
        raise typer.Exit(INTERRUPTED) from None
    except (Exception, SystemExit) as error:
        if getattr(error, "exit_code", None) == BAD_INPUT:  # a mistake in the flags, which typer explains
            raise
        raise typer.Exit(_status(error)) from None


def _reader_gone() -> int:
    """As `head` does. Python would complain, and change the status, if it could not flush at exit."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return BROKEN_PIPE


def _status(error: BaseException) -> int:
    """Say what went wrong, and return the exit status for it."""
    if isinstance(error.__context__ if isinstance(error, SystemExit) else error, BrokenPipeError):
        return _reader_gone()
    notes = getattr(error, "__notes__", ())
    if isinstance(error, ModelError | OSError | MemoryError | Warning):
        say(f"Error: {_explain(error)}", *notes)
        return BAD_INPUT
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{'/'.join(Path(frame.filename).parts[-2:])}, line {frame.lineno}"
    say(f"Error: popibm met a fault of its own. Please report it: {error!r} in {place}.", *notes)
    return FAULT


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Use fewer replicates or steps, or --engine counts."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error).replace("density=Ceiling()", "density=Ceiling() (--density Ceiling)")


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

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

    Exit status: 0 done, 1 validation failed, 2 bad input, 3 a fault in popibm.
    """
    say_if_no_bytecode()


for _command in (run, analyze, sweep, solve, examples, search):
    app.command(cls=Command, short_help=(_command.__doc__ or "").partition("\n")[0])(_command)


def _spare_the_collector() -> None:
    """Most objects belong to libraries and never die, yet searching them for garbage takes a fifth of a run.

    Young garbage is collected as usual. Full searches become rare, and there is none at exit.
    """
    gc.set_threshold(*gc.get_threshold()[:2], 200)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    _spare_the_collector()
    spell_out_symbols()
    try:
        app(arguments, prog_name="popibm")
    except Exception as error:  # as when typer cannot write its own message
        sys.exit(_status(error))
    except SystemExit as ending:
        if isinstance(ending.__context__, BrokenPipeError):
            sys.exit(_reader_gone())
        if ending.code == INTERRUPTED and threading.active_count() > 1:
            # What is kept is on disk. Python would wait for threads that are still compiling or validating.
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(INTERRUPTED)
        raise
