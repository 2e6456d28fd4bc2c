"""SOURCE and the reader's options, for every command that takes a life table or matrix."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from matrix_ref.files.options import ReadOptions
from matrix_ref.files.reading import Reading
from matrix_ref.files.sources import read

from .terminal import say

_SOURCE = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="An example's name, or a file with a life table, matrices, rates, counts or field records.",
        show_default=False,
    ),
]

# Each option's type, placeholder and help, under the heading where --help shows it.
_FLAGS: dict[str, dict[str, tuple[type, str | None, str]]] = {
    "Reading a file": {
        "sheet": (str, "NAME", "A workbook's sheet, or an object of R or MATLAB, by name or number."),
        "range": (str, "B3:F9", "The cells to read."),
        "table": (str, "NAME", "A table, or some of several matrices, sites or years, by name or number."),
        "transpose": (bool, None, "The matrix has rows = from, or the table has ages along a row."),
        "columns": (str, "MAP", "Which column holds what, by header or number: age=Alter,lx=2,mx=3."),
        "delimiter": (str, "NAME", "comma, semicolon, tab, bar or space."),
        "decimal": (str, "MARK", "The decimal mark: point or comma."),
        "encoding": (str, "NAME", "The text's encoding, such as cp1251."),
        "blanks": (str, "zero", "Read empty cells and dashes as 0."),
        "fertility_file": (str, "FILE", "The matrix F. SOURCE is then U."),
        "clone_file": (str, "FILE", "The matrix C."),
        "dead": (str, "LABEL", "What stands for death among the fates of field records."),
        "newborn": (str, "STAGE", "The stage that the young of field records enter."),
        "row": (int, "N", "A COMPADRE or COMADRE row, from 1."),
        "species": (str, "NAME", "A COMPADRE or COMADRE species. Several matches are listed."),
    },
    "Making the life cycle": {
        "census": (str, "post|pre", "Count a table's population after (default) or before the births."),
        "first_year_survival": (float, "P", "The chance of reaching a table's first age."),
        "final_survival": (float, "P", "The last, open age class's chance of surviving a step."),
        "duration_method": (str, "NAME", "How stage durations become a matrix."),
        "share_male": (float, "P", "The share of sons among a table's young. They are taken out."),
        "spread": (str, "years|doubt", "A table's sd or ± is variation between years, or uncertainty."),
        "births": (
            str,
            "WHICH",
            "The entries that are births: first-row, first-row-except-first, above-diagonal, last-column, "
            "or row,column pairs such as '1,3; 2,3-5'.",
        ),
        "excess_survival": (str, "rescale", "Scale down survival that adds up to more than 1."),
        "step_years": (float, "YEARS", "The length of a step."),
        "only_survivors_breed": (bool, None, "Whether a mother must survive the step to breed."),
        "offspring": (str, "LAW", "poisson, negative-binomial:2 or litter:1=0.2,2=0.8."),
    },
}


def reads_source(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the reader's flags.

    A parameter `reading: Reading` becomes SOURCE and the flags, and receives what was read. A parameter
    `read_options: ReadOptions` becomes the flags alone, for a command that calls `read_source` itself.
    """
    own = dict(inspect.signature(command, eval_str=True).parameters)
    takes_reading = own.pop("reading", None) is not None
    takes_options = own.pop("read_options", None) is not None
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [parameter.replace(kind=keyword) for parameter in own.values()]
    if takes_reading:
        parameters.insert(0, inspect.Parameter("source", keyword, annotation=_SOURCE))
    names = []
    for panel, flags in _FLAGS.items():
        for name, (kind, metavar, text) in flags.items():
            word = name.replace("_", "-")
            spelling = f"--{word}/--no-{word}" if kind is bool else f"--{word}"
            option = typer.Option(
                spelling, metavar=metavar, help=text, rich_help_panel=panel, show_default=False
            )
            annotation: Any = Annotated[kind | None, option]
            parameters.append(inspect.Parameter(name, keyword, default=None, annotation=annotation))
            names.append(name)

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> Any:
        options = ReadOptions(**{name: arguments.pop(name, None) for name in names})
        if takes_reading:
            arguments["reading"] = read_source(arguments.pop("source"), options)
        if takes_options:
            arguments["read_options"] = options
        return command(**arguments)

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def read_source(source: str, options: ReadOptions) -> Reading:
    """Read an example or a file, and say how it was understood."""
    reading = read(source, **options.given())
    show_notes(reading)
    return reading


def files_read(source: str, options: ReadOptions, *others: str | None) -> tuple[Path, ...]:
    """All that a command was given that may name a file."""
    names = (source, options.fertility_file, options.clone_file, *others)
    return tuple(Path(os.path.expanduser(name)) for name in names if name)


def show_notes(reading: Reading) -> None:
    """Say how a source was understood, on standard error so that JSON output stays clean."""
    if reading.notes:
        say(" ".join(reading.notes).replace("\n", " "))


def search(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A COMPADRE or COMADRE .RData file.")],
    species: Annotated[
        str, typer.Argument(metavar="[SPECIES]", help="The start of a scientific or common name.")
    ] = "",
) -> None:
    """List a database's models. Then pass FILE --row N to run or analyze."""
    from matrix_ref.files.meanings.compadre import read_compadre

    database = read_compadre(file)
    for row in database.rows(species):
        print(f"{row:>5}  {database.describe(row)}")
