"""popibm sweep."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import flags
from .terminal import compilation_announced, say, show, show_table

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    scenario: Annotated[
        Path,
        typer.Argument(metavar="SCENARIO", help="A scenario file with a sweep in it.", show_default=False),
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR",
            help="Where results go. A stopped sweep goes on from what is there.",
            show_default=False,
        ),
    ],
    replicates: flags.Replicates = None,
    seed: flags.Seed = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Start afresh, replacing results in DIR. Other files stay.")
    ] = False,
    json: flags.Json = False,
    threads: flags.Threads = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Simulate many versions of a model, and compare them."""
    from ibm.outcomes.caveats import extinction_words
    from ibm.report.sweep_answer import sweep_answer, sweep_title
    from ibm.report.sweep_words import overall_status, overall_verdict
    from ibm.scenarios.reading import read_scenario
    from ibm.storage.folders import as_folder, holds_results, read_manifest
    from ibm.studies.doubt.pooling import as_points
    from ibm.studies.sweeps import PointsFailed

    from .run_printout import show_check

    study, folder = read_scenario(scenario), as_folder(out)
    title = "" if study.title == scenario.stem else study.title  # a file's name says little
    say(*study.notes)
    if study.read_doubt is not None and not study.uncertain:
        say(
            "The life cycle's file shows the doubt about its rates. To allow for it, put uncertain = true "
            "under [sweep]."
        )
    earlier = read_manifest(folder) if holds_results(folder) and not overwrite else {}
    if earlier.get("kind") == "sweep":
        say(f"Found {'a finished' if earlier['finished'] else 'an unfinished'} sweep in {folder}.")
    with compilation_announced(), warnings.catch_warnings():
        warnings.simplefilter("ignore", PointsFailed)  # they are listed below
        table = replace(study, title=title).sweep(
            replicates=replicates,
            seed=seed,
            out=folder,
            overwrite=overwrite,
            report=True,
            threads=threads,
            client=scheduler,
        )
    points = table.drop_duplicates("point")
    failed, errors = (points[points["verdict"] == verdict] for verdict in ("failed", "error"))
    if json:
        _print_json(table, study.title, folder, read_manifest(folder)["cautions"])
    else:
        variants = as_points(table)
        for line in filter(None, [title, sweep_title(variants)]):
            show(line, bold=True)
        draws = f", from {table['draw'].nunique():,} draws of the uncertain rates" if study.uncertain else ""
        show(f"{len(points):,} points{draws}; seed {table.attrs['seed']}")
        answer = sweep_answer(variants, read_manifest(folder))
        print()
        show(answer.lead, bold=True)
        for line in answer.details:
            show(f"  {line}")
        for line in extinction_words(study.model):
            show(line)
        _show_tables(table, variants)
        show_check(overall_verdict(table), overall_status(table))
        for row in [*failed.head(3).to_dict("records"), *errors.head(3).to_dict("records")]:
            show(f"  Point {row['point']}: {row['note']}")
        print()
        show(f"{folder / 'report.html'}    start here: one page to read or send")
        show(f"{folder / 'outcomes.csv'}   every outcome, with intervals and paired differences")
        if study.uncertain:
            show(f"{folder / 'pooled.csv'}     the same over all draws; importance.csv ranks the rates")
    if len(failed):
        raise typer.Exit(1)
    if len(errors) == len(points):
        raise typer.Exit(2)


def _show_tables(whole: "pd.DataFrame", points: "pd.DataFrame") -> None:
    from ibm.report.sweep_tables import at_a_glance, findings
    from ibm.report.sweep_words import shown_outcomes

    for table in (at_a_glance(points, shown_outcomes(points), terminal=True), *findings(whole, points)):
        print()
        if table.title:
            show(table.title, bold=True)
        if table.cells:
            show_table(table.lines(), left=table.left)
        if table.remark:
            show(table.remark)
    print()


def _print_json(table: "pd.DataFrame", title: str, folder: Path, cautions: list[str]) -> None:
    import json

    from ibm.report.summary import strict
    from ibm.studies.doubt.ranking import doubt_tables

    content = {
        "title": title,
        "out": str(folder),
        "seed": table.attrs["seed"],
        "warnings": cautions,
        "outcomes": table.to_dict("records"),
        **{name: one.to_dict("records") for name, one in doubt_tables(table).items()},
    }
    print(json.dumps(strict(content), indent=2, allow_nan=False))
