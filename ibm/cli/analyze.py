"""popibm analyze."""

import json as json_text
import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ibm.storage import user_files
from matrix_ref.files.options import ReadOptions, allow_only, spell
from matrix_ref.files.reading import Reading
from matrix_ref.model import LifeTable, Model, ModelError
from matrix_ref.theory.unstructured.census import CensusSeries

from . import flags
from .analyze_series import census_facts, show_census, show_years, year_facts
from .reading import files_read, read_source, reads_source
from .terminal import printable, realigned, say, show, show_table

if TYPE_CHECKING:
    import pandas as pd

    from matrix_ref.theory import Analysis

_FIGURES = ("life_cycle", "survivorship", "pyramid", "convergence", "elasticities", "reproductive_value")
_TABLES = ("analysis.json", "stages.csv", "life_table.csv", "vital_rates.csv", "growth.csv")
#: Options that act only through a life cycle.
_FOR_A_CYCLE = ("census", "offspring", "only_survivors_breed")
_SURVIVAL_COLUMNS = {
    "survivorship": "survivorship l(x)",
    "survival": "survival g(x)",
    "mortality": "mortality q(x)",
    "life_expectancy": "life expectancy e(x)",
}
_NO_FECUNDITY = "The table has no fecundity, so this is survival alone. For λ and R0, add a column mx."

_Writers = dict[str, Callable[[Path], object]]
#: The analysis, the notes that the user has seen already, a scenario's files, and what varying years do.
_Found = tuple["Analysis", tuple[str, ...], tuple[Path, ...], dict[str, Any]]


@reads_source
def analyze(
    source: flags.Source,
    read_options: ReadOptions,
    json: flags.Json = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write figures and tables here.", show_default=False)
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier analysis in DIR. Your own work stays.")
    ] = False,
) -> None:
    """Show what mathematics expects: growth, structure, generation times and chance."""
    if out is None and overwrite:
        raise ModelError("--overwrite is about what is saved. Add --out DIR.")
    if out is not None:
        _check_free(out, overwrite)
    reading = None if source.lower().endswith(".toml") else read_source(source, read_options)
    files: tuple[Path, ...] = ()
    if reading and isinstance(reading.description, CensusSeries):
        writers = _census(reading, json)
    else:
        facts, said, files, years = (
            _of_reading(reading, read_options) if reading else _of_scenario(source, read_options)
        )
        _show(facts, said, years, json)
        writers = _writers(facts, years)
    if out is not None:
        with user_files.reading([*files, *files_read(source, read_options)]):
            written = f"Wrote to {out}: {', '.join(_write(writers, out))}"
        (say if json else print)(printable(written))


def _census(reading: Reading, json: bool) -> _Writers:
    facts = census_facts(reading)
    if json:
        print(_dumped(facts))
    else:
        show_census(facts)
    return {
        "analysis.json": lambda path: path.write_text(_dumped(facts) + "\n", encoding="ascii"),
        "growth.csv": partial(_write_table, reading.description.to_frame),
    }


def _show(facts: "Analysis", said: tuple[str, ...], years: dict[str, Any], json: bool) -> None:
    if years and not json:
        show_years(years, facts.growth_rate)
    if json:
        print(_as_json(facts, years))
    elif _survival_only(facts):
        _show_survival(facts, said)
    else:
        from matrix_ref.theory.summary import as_text

        print(realigned(as_text(facts, said=said)))


def _of_scenario(source: str, options: ReadOptions) -> _Found:
    from ibm.scenarios.reading import read_scenario
    from matrix_ref import theory

    allow_only(options, (), source, "a scenario file, which has its own [life_cycle] options")
    scenario = read_scenario(source)
    say(*scenario.notes)
    facts, years = theory.analyze(scenario.model), {}
    if isinstance(scenario.model, Model):
        years = year_facts(scenario.model)
        facts = _with_doubt(facts, scenario.doubt, scenario.model)
    return facts, scenario.notes, scenario.files, years


def _with_doubt(facts: "Analysis", uncertain: object, model: Model | None) -> "Analysis":
    """Doubt that gives λ no interval may still suit a sweep, so it does not stop the analysis."""
    from matrix_ref.theory.sources import with_doubt

    try:
        return facts if uncertain is None else with_doubt(facts, uncertain, model)
    except ModelError as error:
        facts.notes = (*facts.notes, f"Warning: λ has no interval. {error}")
        return facts


def _of_reading(reading: Reading, options: ReadOptions) -> _Found:
    from matrix_ref import theory
    from matrix_ref.theory.sources import last_age_notes, of_cycle

    described = reading.description
    table = described if isinstance(described, LifeTable) else None
    if hasattr(described, "columns"):  # a matrix that makes no life cycle
        facts, unused = theory.analyze(described, step_years=options.step_years), options.given(_FOR_A_CYCLE)
    elif table is not None and (
        (facts := theory.analyze(table)).life_cycle is None or not table.fecundity.any()
    ):
        unused = options.given([*_FOR_A_CYCLE, "step_years"])
    else:
        cycle = reading.life_cycle()
        same_ages = table is not None and (cycle.stages, cycle.step_years) == (facts.stages, facts.step_years)
        facts = of_cycle(cycle, table=table if same_ages else None)
        facts = _with_doubt(facts, reading.uncertain, None)
        return facts, reading.notes, (), year_facts(reading)
    for name in unused:
        raise ModelError(
            f"{reading.name} makes no life cycle, so {spell(name)} does not apply. Leave it out."
        )
    own = last_age_notes(table) if table is not None and _survival_only(facts) else facts.notes
    facts.notes = (*reading.notes, *own, *_way_out(reading))
    return facts, reading.notes, (), year_facts(reading)


def _way_out(reading: Reading) -> list[str]:
    """For a matrix that makes no life cycle, the options that would give it one."""
    try:
        if hasattr(reading.description, "columns"):
            reading.life_cycle()
    except ModelError as error:
        return [f"For lifespans, or to simulate: {error}"]
    return []


def _survival_only(facts: "Analysis") -> bool:
    """Whether this is a life table without fecundity, whose λ of 0 would say nothing about the population."""
    return facts.table is not None and not facts.table.fecundity.any()


def _survival_table(facts: "Analysis") -> "pd.DataFrame":
    return facts.life_table().loc[:, :"life_expectancy"]


def _show_survival(facts: "Analysis", said: tuple[str, ...]) -> None:
    from matrix_ref.theory.summary import survivorship_words

    table = _survival_table(facts)[list(_SURVIVAL_COLUMNS)].reset_index()
    rows = [["" if math.isnan(value) else f"{value:.4g}" for value in row] for row in table.to_numpy()]
    show_table([["age", *_SURVIVAL_COLUMNS.values()], *rows], left=0)
    if facts.survivorship_type:
        words = survivorship_words(facts, explained=True)
        print(f"\n{words[0].upper()}{words[1:]}")
    for note in (
        *(note for note in facts.notes if note not in said or note.startswith("Warning")),
        _NO_FECUNDITY,
    ):
        show(note)


def _as_json(facts: "Analysis", years: dict[str, Any]) -> str:
    values = facts.to_dict() | years
    if _survival_only(facts):
        table = _survival_table(facts).reset_index()
        values = {
            "life_table": json_text.loads(table.to_json(orient="records", double_precision=15)),
            "survivorship_type": facts.survivorship_type,
            "growth_rate": None,
            "reasons": {"growth_rate": _NO_FECUNDITY},
            "notes": values["notes"],
        }
    return _dumped(values)


def _dumped(values: dict[str, Any]) -> str:
    lines = [f'  "{key}": {json_text.dumps(value, allow_nan=False)}' for key, value in values.items()]
    return "{\n" + ",\n".join(lines) + "\n}"


def _check_free(folder: Path, overwrite: bool) -> None:
    if os.path.lexists(folder) and not folder.is_dir():
        raise ModelError(f"{folder} is a file, but figures need a folder. Choose another name.")
    for name in () if overwrite else (*_TABLES, *(f"{figure}.png" for figure in _FIGURES)):
        if os.path.lexists(folder / name):
            raise ModelError(f"{folder / name} already exists. Choose another folder, or pass --overwrite.")


def _writers(facts: "Analysis", years: dict[str, Any]) -> _Writers:
    writers: _Writers = {
        "analysis.json": lambda path: path.write_text(_as_json(facts, years) + "\n", encoding="ascii"),
        "stages.csv": partial(_write_table, facts.to_frame),
        "life_table.csv": partial(_write_table, partial(_life_table, facts)),
        "vital_rates.csv": partial(_write_table, facts.vital_rates),
    }
    writers |= {f"{figure}.png": partial(_draw, figure, facts) for figure in _FIGURES}
    if _survival_only(facts):
        writers = {name: writers[name] for name in ("analysis.json", "survivorship.png")}
        writers["life_table.csv"] = partial(_write_table, partial(_survival_table, facts))
    return writers


def _life_table(facts: "Analysis") -> "pd.DataFrame":
    """The user's own table where the life cycle still has its rates, and otherwise the implied one."""
    from matrix_ref import theory
    from matrix_ref.theory.summary import own_life_table

    if facts.table is not None or (own := own_life_table(facts)) is None:
        return facts.life_table()
    frame = theory.analyze(own).life_table()
    # Shares and values depend on the census, and stages.csv has them for this one.
    return frame.loc[:, :"euler_term"] if facts.life_cycle and facts.life_cycle.newborn_age else frame


def _write_table(table: Callable[[], "pd.DataFrame"], path: Path) -> None:
    from ibm.storage.spreadsheets import write_csv

    write_csv(path, table().reset_index())


def _write(writers: _Writers, folder: Path) -> list[str]:
    """Write what this model has, and say what it lacks."""
    from ibm.storage.folders import write_loose_files

    written = []
    for name, reason in write_loose_files(folder, writers):
        if reason:
            earlier = (folder / name).is_file() and not user_files.is_input(folder / name)
            why = reason.split(" figure: ", 1)[-1].rstrip(".")
            say(f"Skipped {name}: {why}." + " The file of that name is not from this analysis." * earlier)
        else:
            written.append(name)
    return written


def _draw(figure: str, facts: "Analysis", path: Path) -> None:
    import matplotlib.pyplot as plt

    from ibm import plot

    plt.switch_backend("agg")
    drawn = getattr(plot, figure)(facts).figure
    try:
        drawn.savefig(path, format="png", dpi=150)
    finally:
        plt.close(drawn)
