"""popibm run: simulating, telling what was found, and writing it."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

from ibm.cluster.batches import joined, kept_if_stopped
from ibm.outcomes.members import threshold_members
from ibm.report.summary import Summary
from ibm.run import Run
from ibm.scenarios.scenario import Scenario
from ibm.storage.folders import Writer, as_folder, check_free, check_replaceable
from ibm.storage.runs import RUN_FILES, save_run
from ibm.storage.user_files import is_input
from ibm.validation.result import Validation
from ibm.validation.validate import validate
from matrix_ref.model import ModelError

from .run_printout import tell
from .terminal import compilation_announced, say, show

REPORT, FIGURE, CHECKS, CHANCE = "report.html", "figure.png", "validation.csv", "chance.png"
#: The scenario that repeats the run takes the first of these names that the command is not reading.
SCENARIOS = ("scenario.toml", "scenario-as-run.toml")


def carry_out(
    scenario: Scenario,
    out: Path | None,
    *,
    overwrite: bool,
    as_json: bool,
    threads: int | None,
    client: str | None,
) -> Validation:
    scenario.questions.check(scenario.model)
    if scenario.questions.red_list and scenario.initial is None:
        raise ModelError("A Red List category depends on how many there are now. Give --initial.")
    folder = None if out is None else as_folder(out)
    if folder:
        scenario_file = SCENARIOS[is_input(folder / SCENARIOS[0])]
        chance = [CHANCE] * scenario.questions.compare_chance
        check_free(folder, [*RUN_FILES, REPORT, FIGURE, CHECKS, *chance, scenario_file], overwrite=overwrite)
        check_replaceable(folder)
    elif scenario.histories or scenario.living:
        say("Without --out nothing is saved, so no records of individuals are kept.")
        scenario = replace(scenario, histories=False, living=())
    chosen = scenario.chosen()
    scenario = replace(scenario, initial=chosen.initial, steps=chosen.steps, replicates=chosen.replicates)
    with compilation_announced(), kept_if_stopped(folder) as finished:
        if folder:
            finished.extend(scenario.batches(threads=threads, client=client))
            finished[:] = [joined(finished)]
        else:
            finished.append(scenario.simulate(threads=threads, client=client))
        [run] = finished
        check = validate(run, alpha=scenario.alpha)
        summary = Summary(
            run, check, scenario.quasi_extinction, threshold_members(vars(scenario)), scenario.questions
        )
        unheard = None
        try:
            if not as_json:
                tell(summary, scenario.title, chosen.reasons)
        except BrokenPipeError as error:  # as after `| head`, which must not cost the results
            unheard = error
        if folder:
            extras = _extras(summary, scenario.title, (*scenario.notes, *chosen.reasons), scenario_file)
            if scenario_file != SCENARIOS[0] and _repeats(folder / SCENARIOS[0], summary, scenario.title):
                del extras[scenario_file]
                scenario_file = SCENARIOS[0]
            save_run(run, folder, csv=True, overwrite=overwrite, extras=extras)
    if unheard is not None:
        raise unheard
    if as_json:
        say(*chosen.reasons)
        about = {
            "title": scenario.title,
            "notes": [*scenario.notes, *chosen.reasons],
            "out": folder and str(folder),
        }
        print(json.dumps(about | summary.to_dict(), indent=2, allow_nan=False))
    elif folder:
        _list_files(run, folder, scenario_file)
    else:
        show("Add --out DIR for a report, a figure and the counts.")
    return check


def _extras(summary: Summary, title: str, notes: tuple[str, ...], scenario_file: str) -> dict[str, Writer]:
    from ibm.report.page import chance_png, overview, run_page, run_scenario
    from ibm.storage.spreadsheets import write_csv

    chance: dict[str, Writer] = {CHANCE: lambda path: path.write_bytes(chance_png(summary))}
    return (chance if summary.questions.compare_chance else {}) | {
        REPORT: lambda path: path.write_bytes(run_page(summary, title, notes=notes)),
        FIGURE: lambda path: path.write_bytes(overview(summary)),
        CHECKS: partial(write_csv, frame=summary.check.to_frame()),
        scenario_file: lambda path: path.write_bytes(run_scenario(summary, title).encode()),
    }


def _repeats(path: Path, summary: Summary, title: str) -> bool:
    """Whether a scenario file is just what would be written for this run."""
    from ibm.report.page import run_scenario

    return path.read_bytes() == run_scenario(summary, title).encode()


def _list_files(run: Run, folder: Path, scenario_file: str) -> None:
    from ibm.storage.spreadsheets import SHEET_ROWS

    too_long = run.replicates * (run.steps + 1) >= SHEET_ROWS
    files = {
        REPORT: "start here: one page to read or send",
        FIGURE: "size, structure and risk",
        CHANCE: "the deterministic path, the years alone and individuals",
        "counts.csv": "every count" + " (too many rows for a spreadsheet; see summary.csv)" * too_long,
        "genetics.csv": "inbreeding, gene diversity and founder alleles",
        "histories.csv": "everyone who lived",
        scenario_file: "this model and run, to repeat or edit",
    }
    print()
    paths = {str(folder / name): text for name, text in files.items() if (folder / name).exists()}
    for path, text in paths.items():
        show(f"{path:<{max(map(len, paths))}}   {text}")
