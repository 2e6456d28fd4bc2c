"""A whole model: a life cycle, and everything around it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .checks import BoolArray, IntArray, ModelError, is_list
from .consistency import check_model
from .description import Description
from .durations import StageDurations
from .life_cycle import LifeCycle
from .life_table import LifeTable
from .stages import select
from .structure.classes import Classes
from .structure.differences import Aging, Quality
from .structure.sexes import Inbreeding, Mating, Sexes, check_sexes
from .surroundings.capacity import Capacity, RandomK, planned
from .surroundings.changes import RateChange, changed_cycles, periods
from .surroundings.density import Allee, Ceiling, Density, SmoothLaw, default_law
from .surroundings.environment import Catastrophe, Noise, YearTypes, check_alike
from .surroundings.management import Harvest, Release
from .surroundings.schedule import Calendar, in_steps, start_year_of


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Model(Description):
    """A life cycle and everything around it. Any of the parts can be combined.

    Args:
        life_cycle: The rates of an uncrowded population. With `environment` it is the typical year,
            which sets the stable start and, by default, the strength of crowding.
            Left out, it is the mean year.
        capacity: K, as a number, `CyclicK`, `TrendK`, `RandomK` or a series.
        density: `BevertonHolt` (the default when there is a K), `Ricker`, `Linear` or `Ceiling`.
        ceiling: A `Ceiling` on top of a smooth law. `density=[law, Ceiling()]` says the same.
        allee: An `Allee` effect.
        environment: `YearTypes`.
        noise: `Noise` in survival and fertility.
        catastrophes, harvest, releases: One `Catastrophe`, `Harvest` or `Release`, or a list of them.
        changes: One `RateChange`, or a list of them.
        start_year: The calendar year of census 0. It labels results, and lets `when` be given in years.
        aging, quality: Differences between the individuals of a stage.
        sexes: `Sexes`, to count males and have females need a mate.
        inbreeding: `Inbreeding`, to follow the pedigree of two sexes.
    """

    life_cycle: LifeCycle
    capacity: Capacity | None
    density: Density | None
    allee: Allee | None
    environment: YearTypes | None
    noise: Noise | None
    catastrophes: tuple[Catastrophe, ...]
    harvest: tuple[Harvest, ...]
    releases: tuple[Release, ...]
    aging: Aging | None
    quality: Quality | None
    ceiling: Ceiling | None
    sexes: Sexes | None
    inbreeding: Inbreeding | None
    changes: tuple[RateChange, ...]
    start_year: int | None

    def __init__(
        self,
        life_cycle: LifeCycle | LifeTable | StageDurations | None = None,
        capacity: Capacity | None = None,
        density: Density | Sequence[Density] | None = None,
        *,
        allee: Allee | None = None,
        environment: YearTypes | None = None,
        noise: Noise | None = None,
        catastrophes: Catastrophe | Sequence[Catastrophe] = (),
        harvest: Harvest | Sequence[Harvest] = (),
        releases: Release | Sequence[Release] = (),
        aging: Aging | None = None,
        quality: Quality | None = None,
        ceiling: Ceiling | None = None,
        sexes: Sexes | None = None,
        inbreeding: Inbreeding | None = None,
        changes: RateChange | Sequence[RateChange] = (),
        start_year: int | None = None,
    ) -> None:
        environment = _part(environment, "environment", YearTypes)
        if capacity is not None and not isinstance(capacity, RandomK):
            capacity = planned(capacity, "capacity")
        density, ceiling = law_and_ceiling(density, _part(ceiling, "ceiling", Ceiling))
        if capacity is not None and density is None:
            density = default_law(life_cycle)
        self._set(life_cycle=_typical_year(life_cycle, environment), start_year=start_year_of(start_year))
        self._set(
            capacity=capacity,
            density=_part(density, "density", Density),
            ceiling=ceiling,
            allee=_part(allee, "allee", Allee),
            environment=environment,
            noise=_part(noise, "noise", Noise),
            catastrophes=_events(catastrophes, "catastrophes", Catastrophe, self.calendar),
            harvest=_events(harvest, "harvest", Harvest, self.calendar),
            releases=_events(releases, "releases", Release, self.calendar),
            changes=_events(changes, "changes", RateChange, self.calendar),
            aging=_part(aging, "aging", Aging),
            quality=_part(quality, "quality", Quality),
            sexes=_part(sexes, "sexes", Sexes),
            inbreeding=_part(inbreeding, "inbreeding", Inbreeding),
        )
        check_sexes(self)
        check_model(self)

    @property
    def stages(self) -> tuple[str, ...]:
        return self.life_cycle.stages

    @property
    def calendar(self) -> Calendar | None:
        return None if self.start_year is None else Calendar(self.start_year, self.life_cycle.step_years)

    @property
    def events(self) -> tuple[Catastrophe | Harvest | Release | RateChange, ...]:
        """The parts that have a `when`."""
        return (*self.catastrophes, *self.harvest, *self.releases, *self.changes)

    @cached_property
    def periods(self) -> BoolArray:
        """Which of the `changes` hold together, (periods, changes). In the first period none does."""
        return periods(self.changes) if self.changes else np.zeros((1, 0), bool)

    @cached_property
    def year_cycles(self) -> tuple[LifeCycle, ...]:
        """The life cycles that steps use: for each of the `periods` in turn, its year types or only cycle."""
        usual = [self.life_cycle] if self.environment is None else list(self.environment.cycles.values())
        return tuple(cycle for held in self.periods for cycle in changed_cycles(usual, self.changes, held))

    @cached_property
    def crowding_cycle(self) -> LifeCycle:
        """The life cycle, by classes, whose equilibrium under a smooth law is K."""
        reference = getattr(self.density, "reference", None) or self.life_cycle
        if isinstance(reference, Model):
            return reference.expanded().life_cycle
        if reference is self.life_cycle and not getattr(self.density, "reference", None):
            return reference if self.classes is None else self.classes.expand(reference)
        if self.aging is None and self.quality is None:
            return reference  # males have no say in how fast a population grows
        return Classes.of([reference], self.aging, self.quality).expand(reference)

    @cached_property
    def crowding_stages(self) -> BoolArray:
        """The stages of `crowding_cycle` whose survival or breeding the smooth law acts on."""
        law = self.density
        assert isinstance(law, SmoothLaw)
        reference, what = law.reference or self.life_cycle, f"{type(law).__name__} stages, in its reference"
        chosen = select(law._reference_stages or law.stages, reference.stages, what)
        if isinstance(reference, Model):
            classes = reference.classes
        elif law.reference and (self.aging or self.quality):
            classes = Classes.of([reference], self.aging, self.quality)
        else:
            return chosen if self.classes is None or law.reference else chosen[self.classes.stage]
        return chosen if classes is None else chosen[classes.stage]

    @cached_property
    def classes(self) -> Classes | None:
        """The classes of stage, sex, age and quality, or None if stage is all that matters."""
        if self.aging is None and self.quality is None and (self.sexes is None or self.mating):
            return None
        return Classes.of([self.life_cycle, *self.year_cycles], self.aging, self.quality, self.sexes)

    @property
    def mating(self) -> Mating | None:
        """In a model from `expanded`, which stages are male and which breed."""
        return self.sexes if isinstance(self.sexes, Mating) else None

    @property
    def sites(self) -> tuple["Model", ...]:
        """The one place where all live, so that a model can stand wherever a `Metapopulation` does."""
        return (self,)

    def expanded(self) -> "Model":
        """The same process with a stage for each class of sex, age and quality: the larger matrix model."""
        return self if self.classes is None else self._expansion

    @cached_property
    def _expansion(self) -> "Model":
        from .structure.expansion import expand

        wide = expand(self)
        wide._set(_origin=self)
        return wide

    @property
    def stage_of(self) -> IntArray | None:
        """In a model from `expanded`, the stage and sex that each of its stages is a class of."""
        origin = vars(self).get("_origin")
        return None if origin is None else origin.classes.lot

    def __reduce__(self) -> tuple[Any, ...]:
        origin = vars(self).get("_origin")
        return super().__reduce__() if origin is None else (Model.expanded, (origin,))

    @property
    def hard_limit(self) -> Ceiling | None:
        """The `Ceiling`, whether it stands alone or on top of a smooth law."""
        return self.density if isinstance(self.density, Ceiling) else self.ceiling

    @property
    def cuts(self) -> tuple[Harvest | Ceiling, ...]:
        """The counted removals in the order that they happen: each quota, then the ceiling."""
        quotas = tuple(harvest for harvest in self.harvest if harvest.quota is not None)
        return quotas if self.hard_limit is None else (*quotas, self.hard_limit)

    def __repr__(self) -> str:
        lines = [f"Model of {self.life_cycle._headline()}"]
        for name, part in self._arguments().items():
            if name == "environment" and part is not None:
                lines.append(f"  environment: year types {', '.join(part.cycles)}")
            elif name != "life_cycle" and part is not None and part != ():
                text = re.sub(r"(?s)(reference=)(LifeCycle|Model).*(?=, theta=)", r"\1…", repr(part))
                lines.append(f"  {name}: {text if len(text) <= 200 else text[:200] + '…'}")
        return "\n".join(lines)


#: Wherever a model is taken, so is a life cycle, or a table of ages or durations with a post-breeding census.
ModelLike = Model | LifeCycle | LifeTable | StageDurations


def as_model(model: ModelLike) -> Model:
    if isinstance(model, Model):
        return model
    if hasattr(model, "patches"):
        raise ModelError("This needs one population, but got a Metapopulation. Pass one of its .patches.")
    return Model(model)


def law_and_ceiling(density: Any, ceiling: Ceiling | None) -> tuple[Any, Ceiling | None]:
    """The density law, and any ceiling on top of it."""
    if density is None and ceiling is not None:
        raise ModelError(
            "ceiling= stands on top of a smooth law, but the model names none. Add one, such as "
            "density=BevertonHolt(), or for a ceiling alone use density=Ceiling()."
        )
    given = (*_parts(density, "density", Density), *[ceiling] * (ceiling is not None))
    laws = [one for one in given if isinstance(one, SmoothLaw)]
    ceilings = [one for one in given if isinstance(one, Ceiling)]
    if len(laws) > 1 or len(ceilings) > 1:
        names = " and ".join(type(one).__name__ for one in given)
        raise ModelError(f"The model has {names}, but it can have one smooth law and one Ceiling. Drop one.")
    top = ceilings[0] if ceilings else None
    return (laws[0], top) if laws else (top, None)


def _typical_year(cycle: Any, environment: YearTypes | None) -> LifeCycle:
    if cycle is None and environment is not None:
        return environment.mean_cycle
    if isinstance(cycle, LifeTable | StageDurations):
        cycle = cycle.life_cycle()
    if not isinstance(cycle, LifeCycle):
        raise ModelError(
            f"A model needs a LifeCycle, but got {type(cycle).__name__}. For a bare matrix use "
            "LifeCycle.from_matrix, for a file read_life_cycle, and for an example examples.load."
        )
    for name, year in environment.cycles.items() if environment else ():
        check_alike(cycle, "the model's life cycle", year, f'Year type "{name}"')
    return cycle


def _part(value: Any, name: str, kind: Any) -> Any:
    if value is not None and not isinstance(value, kind):
        kinds = " or ".join(f"{one.__name__}(...)" for one in getattr(kind, "__args__", [kind]))
        raise ModelError(f"{name} is {value!r}, but it must be {kinds}.")
    return value


def _parts(values: Any, name: str, kind: Any) -> tuple[Any, ...]:
    listed = values if is_list(values) else [values]
    return tuple(_part(value, name, kind) for value in listed if value is not None)


def _events(values: Any, name: str, kind: Any, calendar: Calendar | None) -> tuple[Any, ...]:
    """Parts that have a `when`, with any calendar years in it turned into steps."""
    timed = [
        (one, in_steps(one.when, calendar, f"{kind.__name__} when")) for one in _parts(values, name, kind)
    ]
    return tuple(one if when is one.when else replace(one, when=when) for one, when in timed)
