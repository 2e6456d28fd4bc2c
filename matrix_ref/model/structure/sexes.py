"""Two sexes: how many sons are born, how males survive, who mates, and what related mates cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import ROUNDING, BoolArray, FloatArray, ModelError, choice, flag, number
from ..description import Description
from ..first_year import first_year
from ..life_cycle import LifeCycle
from ..stages import Selection, freeze_selection

SEXES = ("female", "male")
#: In a start or a release, this stands for so many of each sex.
PAIRS = "pairs"


@dataclass(frozen=True, eq=False)
class Sexes(Description):
    """Count males too, and let only mated females breed.

    The life cycle stays the females', and its F still counts daughters. With f females and m males ready
    to breed, min(f, ⌊`females_per_male` · m⌋) females are mated, chosen at random. Where only survivors
    breed, mating is among the survivors. K, thresholds and a total start count both sexes, and a
    population is extinct when either sex is gone.

    Args:
        share_male: Of the young. Sons come from the same litters as daughters.
        males: A life cycle with the same stages, for the males' survival. Its births are not used.
        sires: The stages that can father. By default, those in which females breed.
        females_per_male: 1 is monogamy, 5 harems of up to five, and 0.5 polyandry with two males for each
            female. With None, one male is enough for all.
        pool: The chance that a male of those stages may father in a step.
        faithful: Pairs last until one dies or leaves. Otherwise they form afresh in every step.
    """

    share_male: float = 0.5
    males: LifeCycle | None = None
    sires: Selection = None
    females_per_male: float | None = None
    pool: float = 1.0
    faithful: bool = False

    def __post_init__(self) -> None:
        males: Any = self.males
        males = males.life_cycle() if callable(getattr(males, "life_cycle", None)) else males
        if not isinstance(males, LifeCycle | None):
            raise ModelError(f"Sexes males is {males!r:.80}, but it must be a life cycle or a life table.")
        limit = self.females_per_male
        self._set(
            share_male=number(self.share_male, "Sexes share_male", high=1, above=True),
            males=males,
            sires=freeze_selection(self.sires),
            females_per_male=None
            if limit is None or limit == np.inf
            else number(limit, "Sexes females_per_male", above=True),
            pool=number(self.pool, "Sexes pool", high=1, above=True),
            faithful=flag(self.faithful, "Sexes faithful"),
        )
        if self.share_male == 1:
            raise ModelError("Sexes share_male is 1, so no daughter is ever born. Make it less than 1.")
        if self.faithful and self.pool < 1:
            raise ModelError(
                "Sexes faithful cannot be combined with a pool below 1: the pool is drawn afresh in every "
                "step, which would part the pairs. Drop one of the two."
            )

    def sons_per_daughter(self, typical: LifeCycle) -> float:
        """At their first census. Before a pre-breeding one, each sex has met its own first year."""
        ratio = self.share_male / (1 - self.share_male)
        hers, his = first_year(typical), None if self.males is None else first_year(self.males)
        return ratio * his / hers if hers and his is not None else ratio

    def male_moves(self, cycle: LifeCycle, typical: LifeCycle) -> FloatArray:
        """The males' U in a year in which the females have this life cycle, and not their typical one.

        Males that survive worse keep their share of the females' survival. Males that survive better keep
        their share of the females' mortality. Either way their mean over the years is as stated.
        """
        if self.males is None:
            return cycle.U
        his, usual, now = self.males.survival, typical.survival, cycle.survival
        with np.errstate(all="ignore"):
            survival = np.where(his <= usual, now * his / usual, 1 - (1 - now) * (1 - his) / (1 - usual))
            return self.males.U * np.where((his > 0) & (now != usual), survival / his, 1)

    def __repr__(self) -> str:
        shown = {
            name: "…" if isinstance(one, LifeCycle) else repr(one) for name, one in self._arguments().items()
        }
        return f"Sexes({', '.join(f'{name}={text}' for name, text in shown.items())})"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Mating(Sexes):
    """The sexes of an expanded model, whose stages are of one sex each. `sires` lists males' stages.

    Attributes:
        male: Whether each stage is.
        mothers: The stages in which females are ready to breed.
    """

    male: tuple[bool, ...]
    mothers: tuple[int, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(male=tuple(map(bool, self.male)), mothers=tuple(map(int, self.mothers)))

    @property
    def roles(self) -> BoolArray:
        """(2, stages): the mothers, and the sires."""
        places = np.arange(len(self.male))
        return np.array([np.isin(places, self.mothers), np.isin(places, np.array(self.sires))])


@dataclass(frozen=True, eq=False)
class Inbreeding(Description):
    """Follow the pedigree, and let the young of related parents die more often. It needs `Sexes`.

    Founders and the released are unrelated, unless a table of founders gives their parents.

    Args:
        lethal_equivalents: Per diploid, as in Vortex. Without purging, a newborn with inbreeding coefficient
            F is kept with chance exp(−`lethal_equivalents` · F / 2). With 0 nobody suffers, and the run only
            measures inbreeding and gene diversity.
        recessive: The share that is carried as recessive lethal alleles, and so can be purged. The rest
            acts on the pedigree's F.
    """

    lethal_equivalents: float = 6.29
    recessive: float = 0.5

    def __post_init__(self) -> None:
        self._set(
            lethal_equivalents=number(self.lethal_equivalents, "Inbreeding lethal_equivalents", high=200),
            recessive=number(self.recessive, "Inbreeding recessive", high=1),
        )


def freeze_sex(sex: Any, what: str, *more: str) -> str | None:
    return None if sex is None else choice(sex, what, (*SEXES, *more))


def check_sexes(model: Any) -> None:
    """Refuse the parts of a model that do not fit its sexes, or that need some."""
    sexes, cycle = model.sexes, model.life_cycle
    if sexes is None:
        if model.inbreeding is not None:
            raise ModelError("Inbreeding needs fathers, but the model has one sex. Give it sexes=Sexes().")
        for part in (*model.harvest, *model.releases):
            if part.sex is not None:
                raise ModelError(
                    f'{type(part).__name__} sex is "{part.sex}", but the model counts only females. Give it '
                    "sexes=Sexes(), or leave sex out."
                )
    if sexes is None or isinstance(sexes, Mating):
        return
    if any(year.C.any() for year in model.year_cycles):
        raise ModelError("Sexes cannot be combined with clones (C), which need no mate and have no father.")
    if (males := sexes.males) is not None:
        unnamed = males.stages[0] == "stage 1" and len(males.stages) == len(cycle.stages)
        for setting in (*["stages"] * (not unnamed), "step_years", "newborn_age"):
            if getattr(males, setting) != getattr(cycle, setting):
                raise ModelError(
                    f"Sexes males has {setting} = {getattr(males, setting)}, but the females have "
                    f"{getattr(cycle, setting)}. Give both the same stages, step and census. A stage that "
                    f"one sex never reaches can have a survival of 0 before it."
                )
    litter, young = getattr(cycle.offspring, "mean", np.inf), 1 + sexes.sons_per_daughter(cycle)
    for year in model.year_cycles:
        stage = int(year.young_per_breeder.argmax())
        if (daughters := year.young_per_breeder[stage]) * young > litter * (1 + ROUNDING):
            raise ModelError(
                f'Stage "{cycle.stages[stage]}" has {daughters:.6g} daughters per breeder, which with their '
                f"brothers makes {daughters * young:.6g} young, but these litters give at most "
                f"{litter:.6g}. F counts daughters only, and Litter sizes count both sexes."
            )
