"""A model with classes as the larger model that has a stage for each of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import ModelError
from ..first_year import first_year_sd
from ..model import Model
from ..stages import by_stage, select
from ..surroundings.density import SmoothLaw
from ..surroundings.environment import Noise
from ..surroundings.management import DrawnRelease, Harvest, Release
from .classes import Classes
from .sexes import PAIRS, SEXES, Mating


def expand(model: Model) -> Model:
    classes = model.classes
    assert classes is not None
    density = _widen(model.density, classes, *["weights"] * isinstance(model.density, SmoothLaw))
    if getattr(density, "reference", None):
        chosen = density.stages and np.flatnonzero(model.crowding_stages)
        density = replace(density, reference=model.crowding_cycle, _reference_stages=chosen)
    environment = model.environment
    if environment is not None:
        cycles = {name: classes.expand(cycle) for name, cycle in environment.cycles.items()}
        environment = replace(environment, cycles=cycles)
    cycle = model.life_cycle
    young = 1 + (model.sexes.sons_per_daughter(cycle) if model.sexes else 0)
    return Model(
        classes.expand(model.life_cycle),
        model.capacity,
        density,
        ceiling=_widen(model.ceiling, classes),
        allee=_widen(model.allee, classes, "weights"),
        environment=environment,
        noise=_noise(model, classes),
        catastrophes=[_widen(one, classes, "mortality", "newborn_mortality") for one in model.catastrophes],
        harvest=[_harvest(one, classes) for one in model.harvest],
        releases=[_release(one, classes) for one in model.releases],
        sexes=_mating(model, classes),
        inbreeding=model.inbreeding,
        changes=[one.by_class(cycle, classes.names, classes.stage, young) for one in model.changes],
        start_year=model.start_year,
    )


def _widen(part: Any, classes: Classes, *names: str) -> Any:
    """A part with its values by stage, and its choice of stages, repeated for each class."""
    if part is None:
        return None
    stages = classes.cycle.stages
    changes: dict[str, Any] = {
        name: by_stage(getattr(part, name), stages, name)[classes.stage]
        for name in names
        if getattr(part, name) is not None
    }
    if getattr(part, "stages", None) is not None:
        changes["stages"] = np.flatnonzero(select(part.stages, stages, "stages")[classes.stage])
    return replace(part, **changes)


def _noise(model: Model, classes: Classes) -> Noise | None:
    noise = _widen(model.noise, classes, "survival_sd", "fertility_cv")
    if noise is None:
        return None
    survival = np.array([classes.stage_survival(cycle) for cycle in model.year_cycles])
    factor = classes.survival_factor * ((survival > 0) & (survival < 1)).any(axis=0)
    return replace(
        noise.by_class(model.stages, classes.stage),
        survival_sd=np.multiply(noise.survival_sd, factor),
        first_year_sd=first_year_sd(model) or None,
    )


def _harvest(harvest: Harvest, classes: Classes) -> Harvest:
    wide = _widen(harvest, classes, "proportion")
    if harvest.sex is None:
        return wide
    chosen = classes.chosen(harvest.stages, harvest.sex, "Harvest")
    return replace(wide, stages=np.flatnonzero(chosen), sex=None)


def _release(release: Release, classes: Classes) -> Release:
    given = by_stage(release.counts, classes.cycle.stages, "counts")
    if release.sex is not None:
        given = np.outer([release.sex in (sex, PAIRS) for sex in SEXES], given)
    counts, fractions = np.divmod(classes.spread(given), 1)
    if not fractions.any():
        return Release(counts, release.when, survival=release.survival)
    # Where a stage's number does not split into whole numbers by sex, sex too is left to chance.
    split = (np.bincount(classes.lot, fractions) % 1 == 0)[classes.lot]
    lots = np.where(split, classes.lot, classes.lot - classes.sex)
    return DrawnRelease(
        counts, release.when, survival=release.survival, fractions=tuple(fractions), stage_of=tuple(lots)
    )


def _mating(model: Model, classes: Classes) -> Mating | None:
    sexes = model.sexes
    if sexes is None:
        return None
    fertile = np.any([cycle.F.any(axis=0) for cycle in model.year_cycles], axis=0)[classes.stage]
    male = classes.sex == 1
    if sexes.sires is None:
        sires = male & fertile & (classes.fertility_factor > 0)
    else:
        sires = classes.chosen(sexes.sires, "male", "Sexes sires") & classes.old_enough
    if fertile.any() and not sires.any():
        raise ModelError("Sexes sires holds no male that is old enough to breed. Name later stages.")
    stated: dict[str, Any] = sexes._arguments() | {"males": None, "sires": np.flatnonzero(sires)}
    return Mating(
        **stated,
        male=tuple(male),
        mothers=tuple(np.flatnonzero(~male & fertile & (classes.birth_factor > 0))),
    )
