"""What a sweep varied and how it was run, in sentences."""

from collections.abc import Iterator
from contextlib import suppress
from numbers import Real

import numpy as np

from ibm.outcomes.caveats import extinction_words
from ibm.outcomes.members import members_of, only_females, who_counts
from ibm.parameters.wording import path_words, setting_words, value_words
from ibm.studies.building import Source, applied, is_of_run
from ibm.studies.evaluation import SweepPoint
from ibm.studies.sweep_plan import SweepPlan
from ibm.studies.wording import capital
from matrix_ref.model import Adults, Model, ModelError
from matrix_ref.model.checks import figure, listed, plural
from matrix_ref.model.parameters.routes import SCALE, Changes
from matrix_ref.model.parameters.table_entries import COLUMNS
from matrix_ref.model.structure.patches import Population

from .structure_words import sentences
from .sweep_starts import unequal_starts
from .words import describe, time_unit

_LONGEST = 200


def what_varies(plan: SweepPlan) -> Iterator[tuple[str, str, str]]:
    """For each scenario and parameter: its name, its path if that differs, and what it is."""
    first, baseline = next(iter(plan.scenarios.values()))
    if len(plan.scenarios) > 1 or any(changes for _, changes in plan.scenarios.values()):
        for name, (source, changes) in plan.scenarios.items():
            usual = "The model as it is." if source is first else "A model of its own."
            told = _scenario(plan, first, source, changes)
            if baseline and not changes and source is first and not callable(first):
                with suppress(ModelError):  # the model that the page describes is the first scenario's
                    described = applied(first, plan.settings, baseline)[0]
                    told = [usual, *_differences(described, first, whole=True)]
            yield name, "", " ".join(told) or usual
    texts = {}
    for path, axis in plan.design.axes.items():
        if path in plan.design.ranges:
            low, high = figure(min(axis.values), 3), figure(max(axis.values), 3)
            texts[path] = f"{len(axis.values):,} values from {low} to {high}, in a Latin hypercube."
        else:
            labels = [f"“{one}”" if isinstance(one, str) else value_words(one) for one in axis.labels]
            texts[path] = f"{listed(labels)}."
    for path in plan.draws.paths if plan.draws else ():
        values = next((one.columns[path] for one in plan.drawn_variants if path in one.columns), np.zeros(1))
        low, high = (figure(end, 3) for end in np.quantile(values, [0.025, 0.975]))
        texts[path] = (
            f"Uncertain: {figure(values.mean(), 3)} on average, and {low} to {high} in 95% of the draws."
        )
    for path, text in texts.items():
        yield capital(path_words(path)), path * (path_words(path) != path), text


def _scenario(plan: SweepPlan, first: Source, source: Source, changes: Changes) -> list[str]:
    """Numbers are told as they were set. Whole parts, and releases, are told by how the model then reads."""
    parts = [
        (path, one)
        for path, one in changes
        if path.startswith("releases") or not (is_of_run(path) or _is_number(one))
    ]
    told: list[str] = []
    if not (callable(first) or callable(source)):
        with suppress(ModelError):  # it may be a model only with the swept values
            whole = all(path.startswith("releases") for path, _ in changes)
            told = list(_differences(first, applied(source, plan.settings, parts)[0], whole=whole))
    rest = [change for change in changes if not (told and change[0] in dict(parts))]
    told += [f"{capital(setting_words(*change))[:_LONGEST]}." for change in rest]
    entries = [change for change in rest if change[0].partition(".")[0] in COLUMNS]
    if isinstance(source, Model) and any(path.endswith(SCALE) for path, _ in entries):
        with suppress(ModelError):  # its points say why
            edited = applied(source, plan.settings, entries)[0].sites[0].life_cycle
            told += edited.notes[len(source.life_cycle.notes) :]
    return told


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _differences(old: Population, new: Population, *, whole: bool) -> Iterator[str]:
    """New sentences that are `whole`, as a plan of releases is, need no word of those that they replace."""
    if old is new:
        return
    before, after = dict(describe(old)), dict(describe(new))
    for topic in after | before:
        was, now = before.get(topic, ""), after.get(topic, "")
        if was == now:
            continue
        if not (isinstance(old, Model) and isinstance(new, Model)):  # a sentence alone would lose its patch
            yield f"{topic}: {now or 'none.'}"
            continue
        added = [one for one in sentences(now) if one not in sentences(was)]
        yield from added
        gone = [one for one in sentences(was) if one not in sentences(now)]
        if gone and not (whole and added):
            yield f"({'In place of' if added else 'No longer'}: {' '.join(gone)})"
    if isinstance(old, Model) and isinstance(new, Model) and old.stages == new.stages:
        cycles = old.life_cycle, new.life_cycle
        rates = {
            "survival": [one.survival for one in cycles],
            "fertility": [one.young_per_breeder for one in cycles],
        }
        changed = [
            f"{stage} {rate} is {figure(now)} in place of {figure(was)}"
            for rate, pair in rates.items()
            for stage, was, now in zip(old.stages, *pair, strict=True)
            if figure(was) != figure(now)
        ]
        if changed:
            yield f"{capital(listed(changed))}."
        elif not np.allclose(cycles[0].matrix, cycles[1].matrix):
            yield "Individuals move between the stages at other rates."


def how_it_ran(plan: SweepPlan, first: SweepPoint, start: str, *, equally_long: bool) -> list[str]:
    """`start` says who the `first` point starts with, if that is known."""
    model, site = first.model, first.model.sites[0]
    paths = [*plan.design.axes, *(path for _, changes in plan.scenarios.values() for path, _ in changes)]
    drawn = plan.draws.paths if plan.draws else []
    unsure_start = [path for path in drawn if path.partition(".")[0] == "initial"]
    own = not equally_long or any(is_of_run(path) for path in [*paths, *drawn] if path not in unsure_start)
    versions = "The model" if plan.variants == 1 else f"{plan.variants:,} versions of the model"
    if plan.draws:
        shared = ", which all versions share" * (plan.variants > 1)
        text = f"{versions} under {plan.draws.count:,} draws of the uncertain rates."
        text += f" Each draw has years of its own{shared}."
    else:
        text = f"{versions}, all through the same good and bad years." if plan.variants > 1 else ""
    who = "The first" if own else "Each" if plan.size > 1 else "The model"
    length = plural(first.steps, time_unit(model)) + f" from {site.start_year}" * (
        site.start_year is not None
    )
    begins = f", and starts with {start}" * bool(start)
    if isinstance(first.initial, Adults):
        begins = f", and starts with {plural(first.initial.count, 'adult')} and their young"
    if unsure_start:  # the first draw's would pass for the one that was given
        begins = ", and starts from a drawn number" + " of adults" * isinstance(first.initial, Adults)
    texts = [
        text,
        f"{who} has {plural(first.replicates, 'replicate')} of {length}{begins}; seed {plan.seed}.",
    ]
    texts += unequal_starts(plan, first)
    texts += ["Only females are counted."] * only_females(site)
    texts += extinction_words(model)
    if first.quasi_extinction is not None:
        below = figure(first.quasi_extinction)
        who = who_counts(model, members_of(first.judging.threshold_stages))
        texts.append(f"Quasi-extinction{' in the first' * own} is ever falling below {below} {who}.")
    if step := first.first_step:
        when = f"{time_unit(model)} {step:,}" if site.calendar is None else f"{site.calendar.years(step):g}"
        texts.append(f"All but the final size is judged from {when}.")
    return list(filter(None, texts))
