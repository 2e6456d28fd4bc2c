"""The flags that `run` and `sweep` share."""

from typing import Annotated

import typer

WHERE = "Where it runs"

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
