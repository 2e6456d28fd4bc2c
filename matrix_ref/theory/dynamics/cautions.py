"""What in a valid model is unlikely to do what its author meant."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...model import Aging, CyclicK, Model, RandomK, RateChange, Schedule
from ...model.checks import ROUNDING, plural, remembered
from ...model.first_year import UNKNOWN, first_year, first_year_sd, noisy_stages, wanted_sd, why_no_noise
from ...model.parameters.age_shift import shifted_parts
from ...model.stages import by_stage, select
from ...model.structure.classes import Classes
from ...model.structure.patches import Metapopulation, Population
from ...model.surroundings.changes import AMOUNTS
from ...model.surroundings.density import SmoothLaw
from ...model.surroundings.schedule import active
from .habitat_cautions import no_limit, no_stable_size
from .linked.cautions import idle_links, in_patches, missing_sex
from .step.conditions import mean_capacity


def cautions(model: Population, steps: int, *, survival_rule: bool = False, start: Any = None) -> list[str]:
    """A sentence or two for each. A rate that is set to 0 outright is taken as meant.

    `start` has counts by class, with a row for each patch.
    """
    gather: Any = _of_patches if isinstance(model, Metapopulation) else _cautions
    found = gather(model, steps, survival_rule)
    return [*found, *(() if start is None else missing_sex(model, start))]


@remembered
def _of_patches(model: Metapopulation, steps: int, survival_rule: bool) -> list[str]:
    own = [_cautions(patch, steps, survival_rule) for patch in model.patches.values()]
    regional = _idle_events(Model(model.sites[0].life_cycle, catastrophes=model.catastrophes), steps)
    return [*in_patches(model, own), *(f"In the whole region: {one}" for one in regional), *idle_links(model)]


@remembered
def _cautions(model: Model, steps: int, survival_rule: bool) -> list[str]:
    found = [*_first_year(model, survival_rule), *_idle_events(model, steps), *_idle_habitat(model, steps)]
    found += [*_idle_years(model), *_idle_aging(model), *_idle_changes(model), *no_limit(model)]
    found += shifted_parts(model)
    return [*found, *no_stable_size(model.expanded(), steps)]


def _first_year(model: Model, survival_rule: bool) -> Iterator[str]:
    cycle, noise = model.life_cycle, model.noise
    if cycle.newborn_age != 1 and cycle.first_year_survival is not None:
        yield "first_year_survival has no effect, since it is for a pre-breeding census, with newborn_age=1."
    if cycle.newborn_age == 0:
        return
    left_out = "leaves out survival to the first census"
    if any(first_year(year) is None for year in model.year_cycles):
        if model.aging and any(
            np.any(np.array(one) != 1) for one in model.aging.survival[: cycle.newborn_age]
        ):
            yield f"Aging {left_out}, because {UNKNOWN}."
        if model.quality and set(model.quality.survival) != {1}:
            yield f"Quality {left_out}, because {UNKNOWN}."
        if any(_on_all_survival(change) for change in model.changes):
            yield f"A RateChange to the survival of all stages {left_out}, because {UNKNOWN}."
    if getattr(law := model.density, "acts_on", None) == "survival" and law and law.stages is None:
        yield (
            f'Crowding with acts_on="survival" {left_out}, which is no stage. Use acts_on="all" to include '
            f"it, or list the stages if this is meant."
        )
    if (sd := wanted_sd(model)) and (reason := why_no_noise(model, sd)):
        yield f"Noise {left_out}, because {reason}."
    elif (
        noise
        and noise.first_year_sd is None
        and isinstance(noise.survival_sd, tuple)
        and all(noise.survival_sd[:-1])
    ):
        yield f"Noise {left_out}, which is no stage. Give it first_year_sd, or 0 if that does not vary."
    if survival_rule:
        yield f"The survival rule {left_out}. Use a post-breeding census if it is to decide that too."


def _on_all_survival(change: RateChange) -> bool:
    amounts = [(getattr(change, name), AMOUNTS[name]) for name in AMOUNTS if "fertility" not in name]
    return change.stages is None and any(np.isscalar(one) and one != neutral for one, neutral in amounts)


def _idle_changes(model: Model) -> Iterator[str]:
    usual = model.year_cycles[: len(model.year_cycles) // len(model.periods)]
    for place, change in enumerate(model.changes):
        name = f"RateChange {place}" if model.changes[1:] else "The change of rates"
        stated = any((one != AMOUNTS[key]).any() for key, one in change.amounts(model.life_cycle).items())
        if stated and all(np.allclose(change.apply(one).matrix, one.matrix, 1e-15, 0) for one in usual):
            yield f"{name} has no effect, since the stages that it names lack the rates that it changes."
        if isinstance(change.when, tuple) and len(change.when) == 2 and np.ptp(change.when) > 2:
            yield (
                f"{name} holds in just two steps, since when= lists steps. For all between them use "
                f"Years(first, "
                "last) or Schedule(start, stop). If two are meant, a Schedule with every= says so."
            )
        for year, cycle in model.environment.cycles.items() if model.environment else ():
            alive, born = change.wanted(cycle)
            if min(alive.min(), 1 - alive.max(), born.min()) < -ROUNDING:
                yield (
                    f'{name} does not act in full in years of type "{year}", where it would take a rate '
                    f"below 0, or survival above 1."
                )


def _idle_events(model: Model, steps: int) -> Iterator[str]:
    kinds: dict[str, Any] = {
        "Catastrophe": model.catastrophes,
        "Harvest": model.harvest,
        "Release": model.releases,
        "RateChange": model.changes,
    }

    def dated(step: int) -> str:
        return f"step {step}" if model.calendar is None else f"{model.calendar.years(step):g}"

    for kind, events in kinds.items():
        for place, event in enumerate(events):
            name = (
                f"{kind} {place}"
                if events[1:]
                else f"The {kind.lower().replace('ratechange', 'change of rates')}"
            )
            if event.when == ():
                yield f"{name} has no effect, since its when= lists no steps."
            elif steps and not active(event.when, steps).any():
                first = event.when.start if isinstance(event.when, Schedule) else event.when[0]
                if model.calendar is None:
                    yield (
                        f"{name} has no effect here: it first comes in step {first}, but the run has steps "
                        f"0 to {steps - 1}. Count steps from the start of the run, or run longer."
                        + " For calendar years, give the model start_year=."
                        * (first >= 1000)
                    )
                else:
                    yield (
                        f"{name} has no effect here: it first comes in {dated(first)}, but the run's last "
                        f"step begins in {dated(steps - 1)}. Run longer."
                    )
            elif isinstance(event.when, tuple) and (
                late := [step for step in event.when if step >= steps > 0]
            ):
                yield (
                    f"{name} misses {len(late)} of its {len(event.when)} steps, from {dated(late[0])} on, "
                    f"since this run ends with {dated(steps - 1)}."
                )
            if getattr(event, "proportion", None):
                taken = by_stage(event.proportion, model.stages, "proportion")
                if taken.any() and not taken[select(event.stages, model.stages, "stages")].any():
                    yield f"{name} has no effect, since its proportion is 0 in all its stages."


def _idle_habitat(model: Model, steps: int) -> Iterator[str]:
    planned = model.capacity.mean if isinstance(model.capacity, RandomK) else model.capacity
    if (
        isinstance(planned, CyclicK)
        and planned.amplitude
        and np.ptp(mean_capacity(model, 2)) < 1e-9 * planned.amplitude
        and planned.period <= 2
    ):
        yield f"K does not cycle: with a period of {planned.period:g}, every census finds the same value."
    if isinstance(model.density, SmoothLaw) and model.density.lag >= steps > 1:
        yield (
            f"With a lag of {plural(model.density.lag, 'step')}, crowding responds only to the start of this "
            "run, and never to its growth. Run longer, or shorten the lag."
        )
    if model.allee and model.allee.relative and model.capacity is None:
        yield "Allee relative=True has no effect without a carrying capacity."


def _idle_years(model: Model) -> Iterator[str]:
    if (years := model.environment) is not None and years.order is not None:
        for name, share in zip(years.cycles, years.frequencies, strict=True):
            if share == 0:
                yield f'Year type "{name}" has no effect, since the order does not list it.'
    if (noise := model.noise) is None:
        return
    cv = by_stage(noise.fertility_cv, model.stages, "fertility_cv")
    fertility = np.any([(year.F + year.C) * cv for year in model.year_cycles])
    sd = by_stage(noise.survival_sd, model.stages, "survival_sd")
    survival = sd.any() or first_year_sd(model)
    if cv.any() and not fertility:
        yield "Noise fertility_cv has no effect, since it is given only for stages that do not breed."
    if noise.correlation and not (survival and fertility):
        yield "Noise correlation has no effect unless both survival and fertility vary."
    if not noise.shared and noisy_stages(model).sum() < 2:
        yield "Noise between_stages has no effect, since fewer than two stages have rates that vary."
    if noise.autocorrelation and not (survival or fertility):
        yield "Noise autocorrelation has no effect, since no rate varies."


def _idle_aging(model: Model) -> Iterator[str]:
    cycle, plain = model.life_cycle, Aging()
    for option in ("survival", "fertility", "max_age", "min_breeding_age") if model.aging else ():
        value = getattr(model.aging, option)
        if value == getattr(plain, option) or (isinstance(value, tuple) and set(value) == {1}):
            continue
        classes = Classes.of([cycle, *model.year_cycles], Aging(**{option: value}), None)
        pairs = [(classes.expand(year).matrix, year.matrix[:, classes.stage]) for year in model.year_cycles]
        if all(np.allclose(classes.collapse(new, axis=0), old, rtol=1e-12, atol=0) for new, old in pairs):
            doing = "survive" if option in ("survival", "max_age") else "breed"
            yield f"Aging {option} has no effect, since nobody would {doing} at the ages that it changes."
