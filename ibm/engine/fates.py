"""Parts 2 and 4 of a step: who survives and into which stage, and who is then thinned.

Every loop here takes 32 individuals at a time, from place `at` on. A mask is a set of them.
"""

import numpy as np

from .machine.jit import inline, routine
from .machine.lanes import LANES, Lanes, Mask, count, equal, first, less, load, put, same, store
from .machine.slots import phase
from .machine.streams import draws_at, split
from .machine.tables import Keys, happens, if_happens, look_up
from .plan import Plan
from .rates import strikes
from .state import CATASTROPHE, CROWDING, FATES, HARVEST, NATURAL, ROUTES, SURVIVING, THINNING


@inline
def stretch(plan: Plan, part: int) -> tuple[int, int]:
    """Which of the living one thread handles."""
    return part * plan.now.stretch, min((part + 1) * plan.now.stretch, plan.now.living)


@inline
def stages_at(plan: Plan, at: int) -> Keys:
    return load(plan.stage_of[plan.now.step & 1], at), len(plan.stages)


@inline
def sites_of(plan: Plan, stages: Keys) -> Keys:
    return look_up(plan.site_of, stages) if len(plan.sites) > 1 else same(0), len(plan.sites)


@inline
def alive(fates: Lanes) -> Mask:
    return less(fates, NATURAL)


@inline
def draw_fates(plan: Plan, part: int) -> None:
    (begin, end), surviving = stretch(plan, part), 0
    year, key = plan.now.year, plan.now.key
    for at in range(begin, end, LANES):
        stages = stages_at(plan, at)
        survivors = survive(plan, year, key, at, stages, first(end - at))
        store(plan.fates, at, move_on(plan, year, key, at, stages, survivors))
        surviving += count(survivors)
    plan.tally[part, SURVIVING] = surviving


@inline
def survive(plan: Plan, year: int, key: int, at: int, stages: Keys, present: Mask) -> Mask:
    rates = look_up(plan.survival_of, stages), plan.survivals.shape[1]
    return happens(draws_at(split(key, FATES), at), present, plan.survives[year], rates)


@inline
def move_on(plan: Plan, year: int, key: int, at: int, stages: Keys, survivors: Mask) -> Lanes:
    """Everyone's fate. A survivor takes its stage's first edge, unless its draw passes it by, and so on."""
    fates, routes = look_up(plan.targets[0], stages), plan.routes[year]
    if len(routes):
        draws = draws_at(split(key, ROUTES), at)
        edge = 0
        while edge < len(routes):
            further, chances = look_up(plan.targets[np.uint64(edge + 1)], stages), routes[np.uint64(edge)]
            fates, edge = if_happens(draws, survivors, chances, stages, fates, further), edge + 1
            # The processor cannot foresee whether all are settled, and a wrong guess costs several turns.
            worth_asking = edge & 3 == 0 and edge + 2 < len(routes)
            if worth_asking and happens(draws, survivors, chances, stages) == survivors:
                break
    return put(same(NATURAL), survivors, fates)


@phase
def thin(plan: Plan, part: int) -> bool:
    """The survivors meet scarcity, crowding, each catastrophe and each proportional harvest, in turn."""
    settings = plan.settings
    if settings.allee_on_all:
        _thin(plan, part, -2, NATURAL)
    if settings.crowds_all:
        _thin(plan, part, -1, CROWDING)
    for hazard in range(len(plan.hazards)):
        if strikes(plan, hazard):
            _thin(plan, part, hazard, CATASTROPHE if hazard < settings.catastrophes else HARVEST)
    return True


@routine
def _thin(plan: Plan, part: int, hazard: int, cause: int) -> None:
    """Where a hazard strikes, each escapes with its new stage's chance. Below 0, with its site's."""
    (begin, end), key, lost = stretch(plan, part), split(split(plan.now.key, THINNING), hazard + 2), 0
    for at in range(begin, end, LANES):
        fates, draws = load(plan.fates, at), draws_at(key, at)
        exposed, stages = first(end - at) & alive(fates), (fates, len(plan.stages))
        sites = sites_of(plan, stages)
        if hazard < 0:
            kept = happens(draws, exposed, plan.spared[hazard + 2], sites)
        else:
            struck = plan.struck[plan.now.replicate, plan.now.step, hazard * len(plan.sites) :]
            exposed &= equal(look_up(struck, sites), 1)
            kept = happens(draws, exposed, plan.escapes[hazard], stages)
        store(plan.fates, at, put(fates, exposed ^ kept, cause))
        lost += count(exposed ^ kept)
    plan.tally[part, SURVIVING] -= lost
