"""popibm solve."""

import math
import warnings
from pathlib import Path
from typing import Annotated

import typer

from . import flags
from .terminal import compilation_announced, say, show, show_table


def solve(
    scenario: Annotated[
        Path,
        typer.Argument(metavar="SCENARIO", help="A scenario file with [solve] in it.", show_default=False),
    ],
    replicates: flags.Replicates = None,
    seed: flags.Seed = None,
    json: flags.Json = False,
    threads: flags.Threads = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Find the start, K, quota or rate at which an outcome meets a target."""
    from ibm.scenarios.reading import read_scenario
    from matrix_ref.model.checks import figure

    study = read_scenario(scenario)
    say(*study.notes)
    with compilation_announced(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "solve: ")  # the answer says it
        found = study.solve(replicates=replicates, seed=seed, threads=threads, client=scheduler)
    runs = found.runs
    if json:
        from json import dumps

        from ibm.report.summary import strict

        names = ("question", "value", "low", "high", "safe", "note", "seed", "unit", "meaning")
        content = {name: getattr(found, name) for name in names} | {"runs": runs.to_dict("records")}
        print(dumps(strict({"title": study.title, **content}), indent=2, allow_nan=False))
    else:
        show(study.title, bold=True)
        for line in repr(found).splitlines():
            show(line)
        if found.seed is not None or math.isnan(found.value):
            header = [study.search["parameter"], study.search.get("outcome", "extinction"), "95% interval"]
            rows = [
                [
                    figure(row["value"]),
                    figure(row["estimate"]),
                    f"{figure(row['low'])} to {figure(row['high'])}",
                ]
                for row in runs.sort_values("value").to_dict("records")
            ]
            print()
            show_table([header, *rows], left=0)
    if (runs["verdict"] == "failed").any():
        raise typer.Exit(1)
