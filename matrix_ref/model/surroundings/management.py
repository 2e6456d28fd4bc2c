"""What people take from a population, and what they add."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..checks import ModelError, is_list, number
from ..description import Description
from ..stages import ByStage, Selection, freeze_by_stage, freeze_selection
from ..structure.sexes import PAIRS, SEXES, freeze_sex
from .schedule import When, freeze_when


@dataclass(frozen=True, eq=False, kw_only=True)
class Harvest(Description):
    """Take a `proportion` of the chosen `stages`, or a `quota` of individuals from among them.

    A proportion, one for all or by stage, is each individual's chance of being taken, by the stage it
    has just reached. A quota is taken at random, and takes everyone if there are fewer. A quota of 1.25 takes
    one in a step, or with a chance of a quarter, two. In a model with `Sexes`, `sex` limits it to "female" or
    "male". It serves for any deaths on top of the natural ones, and reports call those by its `name`, such as
    "collisions".
    """

    proportion: ByStage | None = None
    quota: float | None = None
    stages: Selection = None
    when: When = None
    sex: str | None = None
    name: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not (self.name is None or (isinstance(self.name, str) and self.name.strip())):
            raise ModelError(
                f'Harvest name is {self.name!r}, but it must be a word or two, such as "collisions".'
            )
        if (self.proportion is None) == (self.quota is None):
            raise ModelError("A Harvest needs either a proportion or a quota. For both, list two harvests.")
        if self.quota is None:
            self._set(proportion=freeze_by_stage(self.proportion, "Harvest proportion", high=1))
        else:
            quota = number(self.quota, "Harvest quota", high=1e15)
            self._set(quota=int(quota) if quota.is_integer() else quota)
        self._set(stages=freeze_selection(self.stages), when=freeze_when(self.when, "Harvest when"))
        self._set(sex=freeze_sex(self.sex, "Harvest sex"))


@dataclass(frozen=True, eq=False)
class Release(Description):
    """Add `counts` individuals, by stage, after any harvest. They appear at the next census.

    Args:
        sex: In a model with `Sexes`: "female", "male", or "pairs" for so many of each. Left out, they are
            split as their stage is in the stable population, which is uneven if one sex survives better.
        survival: Each one's chance of living through the release until that census. Those that do then have
            the rates of the wild-born.
    """

    counts: ByStage
    when: When = None
    sex: str | None = None
    survival: float = 1.0

    def __post_init__(self) -> None:
        if not (isinstance(self.counts, Mapping) or is_list(self.counts)):
            raise ModelError('Release counts must say which stages, as in {"adult": 10} or [0, 0, 10].')
        if isinstance(self.counts, Mapping) and any(
            isinstance(self.counts.get(sex), Mapping) or is_list(self.counts.get(sex))
            for sex in (*SEXES, PAIRS)
        ):
            raise ModelError(
                'Release counts go by stage, not by sex. For five pairs, give {"adult": 5} and sex="pairs". '
                "For unequal numbers, list a release for each sex."
            )
        if isinstance(self.survival, Mapping) or is_list(self.survival):
            raise ModelError("Release survival is one chance for all. List a release for each that differs.")
        self._set(
            counts=freeze_by_stage(self.counts, "Release counts", high=1e15),
            when=freeze_when(self.when, "Release when"),
            sex=freeze_sex(self.sex, "Release sex", PAIRS),
            survival=number(self.survival, "Release survival", high=1),
        )

    @property
    def drawn(self) -> bool:
        """In an expanded model, whether chance has a say in who arrives."""
        return self.survival < 1


@dataclass(frozen=True, eq=False, kw_only=True)
class DrawnRelease(Release):
    """A release of an expanded model that leaves some ages or types to chance: see `Newcomers`.

    Attributes:
        counts, fractions: The whole and the fractional part of each class's expected count.
        stage_of: Each class's stage, or its stage and sex: the groups whose totals are certain.
    """

    fractions: tuple[float, ...]
    stage_of: tuple[int, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(fractions=tuple(map(float, self.fractions)), stage_of=tuple(map(int, self.stage_of)))

    @property
    def drawn(self) -> bool:
        return True
