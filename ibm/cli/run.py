"""popibm run: its flags, and the scenario that they amount to."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from matrix_ref.files.options import ReadOptions, allow_only
from matrix_ref.model import Adults, ModelError
from matrix_ref.model.checks import choice, number, whole

from . import flags
from .reading import files_read, read_source, reads_source
from .terminal import say

if TYPE_CHECKING:
    from ibm.scenarios.scenario import Scenario
    from matrix_ref.model.structure.patches import Population


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


@reads_source
def run(
    source: flags.Source,
    read_options: ReadOptions,
    initial: Annotated[
        str | None,
        _option(
            "N",
            "The start: a total, counts by stage such as 0,20,30, '40 adults', counts by name such as "
            "north=40,south=10 or female=8,male=4, or a file of counts or a studbook. Default: 100, "
            "or a census's last count.",
        ),
    ] = None,
    steps: Annotated[int | None, _option("T", "How long. Default: 50, or fewer if growth is fast.")] = None,
    start_year: Annotated[
        int | None, _option("YEAR", "Label the run in calendar years from this one.")
    ] = None,
    replicates: flags.Replicates = None,
    seed: flags.Seed = None,
    capacity: Annotated[float | None, _option("K", "A carrying capacity.")] = None,
    density: Annotated[
        str | None,
        _option(
            "LAW", "How K acts: BevertonHolt (default), Ricker, Linear or Ceiling (default for a census)."
        ),
    ] = None,
    mating: Annotated[
        str | None,
        _option(
            "SYSTEM", "Count males too: polygyny, monogamy, or the most females that a male can mate with."
        ),
    ] = None,
    inbreeding: Annotated[
        float | None,
        _option(
            "LE", "Follow the pedigree, with so many lethal equivalents: 6.29 is usual, and 0 only measures."
        ),
    ] = None,
    quasi_extinction: Annotated[
        float | None, _option("N", "Also report the risk of falling below this.")
    ] = None,
    engine: Annotated[
        str | None,
        _option(
            "NAME",
            "individuals (default); counts, for populations too large to list; or matrix, for the same "
            "years without demographic chance.",
        ),
    ] = None,
    compare_chance: Annotated[
        bool,
        typer.Option(
            "--compare-chance",
            help="Set the deterministic path, the years alone and individuals side by side, and say how much "
            "of the risk is due to each.",
        ),
    ] = False,
    red_list: Annotated[
        bool,
        typer.Option("--red-list", help="Judge the risk by Red List criterion E. Steps then span 100 years."),
    ] = False,
    generation_time: Annotated[
        float | None, _option("YEARS", "For --red-list. Default: the mean age of parents in the life cycle.")
    ] = None,
    histories: Annotated[
        bool, typer.Option("--histories", help="Also save everyone's birth, mother and death.")
    ] = False,
    out: Annotated[
        Path | None, _option("DIR", "Write a report, a figure, the counts and the run here.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace earlier results in DIR. Other files stay.")
    ] = False,
    json: flags.Json = False,
    threads: flags.Threads = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Simulate a population, and show it beside exact theory."""
    from ibm.parameters.varying import vary
    from ibm.simulation.simulate import ENGINES, chosen_seed
    from ibm.storage.user_files import reading

    from .running import carry_out

    if out is None and (overwrite or histories):
        raise ModelError(
            f"--{'overwrite' if overwrite else 'histories'} is about what is saved. Add --out DIR."
        )
    if threads is not None and scheduler is not None:
        raise ModelError(
            "--threads is for this machine. With --scheduler, leave it out and size the workers."
        )
    scenario = _scenario(source, read_options)
    flagged = {
        "capacity": capacity,
        "density": None if density is None else _law(density),
        "start_year": start_year,
        "sexes.females_per_male": None if mating is None else _mating(mating),
        "inbreeding.lethal_equivalents": inbreeding,
    }
    if inbreeding is not None and mating is None and scenario.model.sites[0].sexes is None:
        raise ModelError("--inbreeding needs fathers. Add --mating polygyny, or --mating monogamy.")
    changes = {name: value for name, value in flagged.items() if value is not None}
    asked: dict[str, Any] = {"compare_chance": compare_chance, "red_list": red_list}
    asked = {name: True for name in asked if asked[name]}
    asked |= {} if generation_time is None else {"generation_time": generation_time}
    model = vary(scenario.model, changes | scenario.habitat(changes))
    given = {
        "questions": replace(scenario.questions, **asked),
        "model": model,
        "initial": None if initial is None else _initial(initial, model),
        "steps": None if steps is None else whole(steps, "--steps", low=1),
        "replicates": None if replicates is None else whole(replicates, "--replicates", low=1),
        "seed": chosen_seed(scenario.seed if seed is None else seed),
        "engine": None if engine is None else choice(engine, "--engine", ENGINES),
        "quasi_extinction": quasi_extinction and number(quasi_extinction, "--quasi-extinction", above=True),
        "histories": histories or None,
    }
    settings: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    threads = None if threads is None else whole(threads, "--threads", low=1)
    with reading([*scenario.files, *files_read(source, read_options, initial)]):
        check = carry_out(
            replace(scenario, **settings),
            out,
            overwrite=overwrite,
            as_json=json,
            threads=threads,
            client=scheduler,
        )
    if check.verdict == "failed":
        raise typer.Exit(1)


def _scenario(source: str, options: ReadOptions) -> "Scenario":
    from ibm.outcomes.findings.questions import Questions
    from ibm.scenarios.counts import count_settings
    from ibm.scenarios.scenario import Scenario
    from matrix_ref.theory.unstructured.census import CensusSeries

    if not source.lower().endswith(".toml"):
        reading = read_source(source, options)
        if isinstance(census := reading.description, CensusSeries):
            model = reading.model()
            return Scenario(
                model=model,
                title=reading.name,
                notes=reading.notes,
                questions=Questions(census=census),
                **count_settings(model, census),
            )
        model = reading.model()
        return Scenario(model=model, title=model.life_cycle.name or reading.name, notes=reading.notes)
    from ibm.scenarios.reading import read_scenario

    allow_only(options, (), source, "a scenario file, which has its own [life_cycle] options")
    scenario = read_scenario(source)
    say(*scenario.notes)
    if scenario.has_sweep:
        say(f"This simulates the model once. For its sweep, use: popibm sweep {source} --out DIR")
    return scenario


def _law(name: str) -> str:
    laws = {law.lower(): law for law in ("BevertonHolt", "Ricker", "Linear", "Ceiling")}
    return laws.get(name.lower().replace("-", "")) or choice(name, "--density", laws.values())


def _mating(text: str) -> float:
    systems = {"polygyny": math.inf, "monogamy": 1.0}
    try:
        return systems.get(text.lower()) or number(float(text), "--mating", above=True)
    except ValueError:
        raise ModelError(
            f"--mating is {text!r}, but it must be polygyny, monogamy, or the most females for one male: 5 "
            f"for harems, or 0.5 where a female needs two males."
        ) from None


def _initial(text: str, model: "Population") -> Any:
    if found := re.fullmatch(r"(\d+) *adults?", text.strip()):
        return Adults(int(found[1]))
    try:
        counts = [float(part) for part in text.split(",")]
    except ValueError:
        from ibm.scenarios.starts import parse_start, read_start

        if Path(text).expanduser().is_file():
            return read_start(Path(text).expanduser(), model)
        if "=" in text:
            return parse_start(text, model)
        raise ModelError(
            f"--initial is {text!r}, but it must be a total, a count for each stage such as 0,20,30, "
            "'40 adults', or a file that exists."
        ) from None
    if any(len(part) == 3 and part.startswith("0") and part.isdecimal() for part in text.split(",")[1:]):
        raise ModelError(
            f"--initial is {text}, but commas separate stages. Write a total as {text.replace(',', '')}."
        )
    return counts[0] if len(counts) == 1 else counts
