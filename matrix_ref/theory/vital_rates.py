"""λ against the rates that a matrix is made of, and the age at which breeding begins."""

from typing import NamedTuple

import numpy as np

from ..model.checks import BoolArray, FloatArray
from ..model.first_year import first_year
from ..model.life_cycle import LifeCycle
from ..model.parameters.age_shift import breeding_rows, entered_table
from . import graph
from .cohort import Cohort
from .undefined import Undefined


class VitalRate(NamedTuple):
    """`sensitivity` is ∂λ/∂value, with the other vital rates as they are."""

    value: float
    sensitivity: float
    elasticity: float


def vital_rates(cycle: LifeCycle, sensitivity: FloatArray, growth: float) -> dict[str, VitalRate]:
    """Every rate above 0, by the path that changes it."""
    survival, staying = cycle.U.sum(axis=0), cycle.U.diagonal()
    moving, of_staying = survival - staying, sensitivity.diagonal()
    # What each part of each column adds to λ. Together they make it up.
    by_survivors, by_young, by_clones = (
        (sensitivity * part).sum(axis=0) for part in (cycle.U, cycle.F, cycle.C)
    )
    by_survival = by_survivors + cycle.only_survivors_breed * (by_young + by_clones)
    by_moving = by_survivors - of_staying * staying - of_staying * moving  # a mover is one fewer that stays
    move_on = np.divide(moving, survival, out=np.zeros_like(moving), where=(staying > 0) & (moving > 1e-15))
    parts = []
    if first := first_year(cycle):
        parts.append(("survival.age 0", first, float((by_young + by_clones).sum())))
    for name, values, gains in (
        ("survival", survival, by_survival),
        ("move_on", move_on, by_moving),
        ("fertility", cycle.young_per_breeder, by_young),
    ):
        for label, places in _groups(cycle.stages, values).items():
            parts.append((f"{name}.{label}", float(values[places[0]]), float(gains[places].sum())))
    parts.append(("C.scale", float(cycle.C.any()), float(by_clones.sum())))
    return {path: VitalRate(value, gain / value, gain / growth) for path, value, gain in parts if value > 0}


def _groups(stages: tuple[str, ...], values: FloatArray) -> dict[str, list[int]]:
    """A stage that was unrolled into ages has one rate for them all, and they count together."""
    named: dict[str, list[int]] = {}
    for place, stage in enumerate(stages):
        start, by_age, _ = stage.partition(", age ")
        named.setdefault(f"{start}, age*" if by_age else stage, []).append(place)
    groups: dict[str, list[int]] = {}
    for label, places in named.items():
        alike = len(places) > 1 and np.allclose(values[places], values[places[0]], rtol=1e-9, atol=0)
        groups |= {label: places} if alike else {stages[place]: [place] for place in places}
    return groups


def maturity(cohort: Cohort, newborns: FloatArray, mature: BoolArray) -> tuple[float, float]:
    """The chance that a newborn reaches a mature stage, and the mean age at which those that do can breed.

    That age is the number of censuses up to the first in such a stage, as generation times count it.
    """
    on_the_way = ~mature & graph.reachable(cohort.moves)[mature].any(axis=0)
    waiting = np.eye(on_the_way.sum()) - cohort.moves[on_the_way][:, on_the_way]
    arriving = cohort.moves[mature][:, on_the_way].sum(axis=0)
    visits = np.linalg.solve(waiting, newborns[on_the_way])
    chance = float(newborns[mature].sum() + arriving @ visits)
    if chance <= 0:
        raise Undefined("no newborn ever breeds")
    return chance, 1 + float(arriving @ np.linalg.solve(waiting, visits)) / chance


def entry_elasticities(cycle: LifeCycle, sensitivity: FloatArray, growth: float) -> dict[str, FloatArray]:
    """The elasticities of the matrix's entries, by kind and by the stage that they lead from."""
    stays = np.diag(cycle.U.diagonal())
    kinds = {"survival": cycle.U} if cycle.ages else {"staying": stays, "changing stage": cycle.U - stays}
    kinds |= {"births": cycle.F, "clones": cycle.C}
    return {kind: (sensitivity * part).sum(axis=0) / growth for kind, part in kinds.items() if part.any()}


def table_entries(cycle: LifeCycle) -> dict[str, str]:
    """For the fertility of each class, the path of the life table's entry that it comes from."""
    if (table := entered_table(cycle)) is None:
        return {}
    rows = zip(cycle.stages, breeding_rows(cycle, table), strict=True)
    return {f"fertility.{stage}": f"fecundity.age {table.age[row]:g}" for stage, row in rows if row}


def as_entered(cycle: LifeCycle, rates: dict[str, VitalRate]) -> dict[str, VitalRate]:
    """The rates with a life table's fecundity, by its own ages, in place of the classes' fertility."""
    entries, found = table_entries(cycle), dict[str, VitalRate]()
    for path, rate in rates.items():
        if path in entries:
            path, counted = entries[path], first_year(cycle) or 1
            rate = VitalRate(rate.value / counted, rate.sensitivity * counted, rate.elasticity)
        if other := found.get(path):  # an open class shares its row with the class before
            rate = VitalRate(
                rate.value, rate.sensitivity + other.sensitivity, rate.elasticity + other.elasticity
            )
        found[path] = rate
    return found
