"""The arguments and flags that several commands share."""

from typing import Annotated

import typer

WHERE = "Where it runs"

Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="An example's name, a file with a life table or matrix, or a scenario file (.toml).",
        show_default=False,
    ),
]
Replicates = Annotated[
    int | None,
    typer.Option(metavar="R", help="How many times to simulate. Default: 1,000.", show_default=False),
]
Seed = Annotated[
    int | None,
    typer.Option(
        metavar="S",
        help="Repeat an earlier result. Default: a new seed, which is reported.",
        show_default=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the results as JSON, and nothing else.")]
Threads = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="Default: all cores. Results do not depend on it.",
        show_default=False,
        rich_help_panel=WHERE,
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Run on the Dask cluster at this address.",
        show_default=False,
        rich_help_panel=WHERE,
    ),
]
