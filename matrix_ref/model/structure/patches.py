"""Patches that are linked by dispersal, and by the years that they share."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...guesses import outside
from ..checks import (
    ROUNDING,
    FloatArray,
    IntArray,
    ModelError,
    ModelWarning,
    choice,
    is_list,
    number,
    square_matrix,
    whole,
)
from ..description import Description
from ..life_cycle import LifeCycle
from ..model import Model, ModelLike, _events, _parts, as_model
from ..shares import largest_remainder
from ..stages import Selection, freeze_selection, select, stage_names
from ..start import MAX_COUNT, Initial, start_counts
from ..surroundings.environment import SHARED_BY_YEAR_TYPES, Catastrophe
from .classes import Classes
from .sexes import Inbreeding, freeze_sex


@dataclass(frozen=True, eq=False)
class Dispersal(Description):
    """Individuals move between patches, after thinning and before quotas, releases and a ceiling.

    Args:
        rates: Each one's chance of leaving for another patch in a step: rows = to, columns = from, in the
            order of the patches. The diagonal is 0, or else the chance of staying. One number is the chance
            of leaving, with every other patch an equally likely goal.
        stages: Who may leave, by the stage just reached, so newborns can. All, if left out.
        sex: "female" or "male", if only one sex leaves.
        survival: The chance of arriving: one number, or a matrix like `rates`.
    """

    rates: Any
    stages: Selection = None
    sex: str | None = None
    survival: Any = 1.0

    def __post_init__(self) -> None:
        self._set(stages=freeze_selection(self.stages), sex=freeze_sex(self.sex, "Dispersal sex"))
        for name in ("rates", "survival"):
            if not hasattr(values := getattr(self, name), "columns"):  # a table waits for the patches' names
                self._set(**{name: _chances(values, f"Dispersal {name}", None)})


class Links(NamedTuple):
    """All the ways to leave a patch, in order of kind, source and target.

    Attributes:
        kind_of: For each class, its kind of traveller, or −1 if it never leaves.
        kind, source, target: Of each link.
        chance: That an individual of this kind in the source sets out along it.
        survival: That it then arrives.
    """

    kind_of: IntArray
    kind: IntArray
    source: IntArray
    target: IntArray
    chance: FloatArray
    survival: FloatArray


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Metapopulation(Description):
    """Several patches, each a model with its own rates, K, catastrophes and management.

    Mating and crowding are local. It can stand wherever a model does.

    Args:
        patches: Models by name, or in a list. They share their stages, step, census and offspring law.
        dispersal: One `Dispersal`, or several for different stages or sexes.
        correlation: Between the patches' years: of the normal deviates behind their noise, random K and
            year types. One number for every pair, or a matrix.
        catastrophes: Those that strike every patch at once. A patch's own strike it alone.
    """

    patches: dict[str, Model]
    dispersal: tuple[Dispersal, ...]
    correlation: float | FloatArray
    catastrophes: tuple[Catastrophe, ...]

    def __init__(
        self,
        patches: Mapping[str, ModelLike] | Sequence[ModelLike],
        dispersal: Dispersal | Sequence[Dispersal] = (),
        correlation: float | ArrayLike = 0.0,
        catastrophes: Catastrophe | Sequence[Catastrophe] = (),
    ) -> None:
        named = _named(patches)
        names = list(named)
        self._set(
            patches=named,
            dispersal=tuple(_in_order(one, names) for one in _parts(dispersal, "dispersal", Dispersal)),
            correlation=_correlation(correlation, names),
            catastrophes=_events(catastrophes, "catastrophes", Catastrophe, named[names[0]].calendar),
        )
        _check_alike(named)
        _ = self.sites, self.links

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.patches)

    @cached_property
    def sites(self) -> tuple[Model, ...]:
        """Each patch's model, with the regional catastrophes after its own."""
        made: dict[int, Model] = {}  # patches often share a model, and so what has been worked out for it
        for model in self.patches.values():
            if id(model) not in made:
                struck = (*model.catastrophes, *self.catastrophes)
                made[id(model)] = replace(model, catastrophes=struck) if self.catastrophes else model
        return tuple(made[id(model)] for model in self.patches.values())

    @property
    def stages(self) -> tuple[str, ...]:
        return self.sites[0].stages

    @property
    def classes(self) -> Classes | None:
        """Those of the first patch. Every patch has the same names, stages, sexes, ages and types."""
        return self.sites[0].classes

    @property
    def inbreeding(self) -> Inbreeding | None:
        return self.sites[0].inbreeding

    @cached_property
    def links(self) -> Links:
        size, classes = len(self.patches), self.classes
        chosen = np.zeros((len(self.dispersal), len(self.sites[0].expanded().stages)), bool)
        for row, one in zip(chosen, self.dispersal, strict=True):
            if one.sex is not None and self.sites[0].sexes is None:
                raise ModelError(
                    f'Dispersal sex is "{one.sex}", but the patches count only females. Give them '
                    f"sexes=Sexes()."
                )
            if classes is None:
                row[:] = select(one.stages, self.stages, "Dispersal stages")
            else:
                row[:] = classes.chosen(one.stages, one.sex, "Dispersal")
        moving, kind_of = chosen.any(axis=0), np.full(chosen.shape[1], -1)
        kinds = chosen[:, :0]
        if moving.any():
            kinds, kind_of[moving] = np.unique(chosen[:, moving], axis=1, return_inverse=True)
        rates = np.reshape([_between(one.rates, self.names) for one in self.dispersal], (-1, size, size))
        safe = np.reshape(
            [rate * one.survival for rate, one in zip(rates, self.dispersal, strict=True)], rates.shape
        )
        leave, arrive = (np.einsum("dk,dts->kst", kinds, one) for one in (rates, safe))
        for kind, source in np.argwhere(leave.sum(axis=2) > 1 + ROUNDING)[:1]:
            who = self.sites[0].expanded().stages[int(np.argmax(kind_of == kind))]
            raise ModelError(
                f'Dispersal from "{self.names[source]}" (column {source + 1}) adds up to '
                f'{leave[kind, source].sum():.6g} for "{who}", but at most all can leave. Rows are where '
                f"they go to, and columns where they come from."
            )
        cells = np.nonzero(leave)
        return Links(kind_of, *cells, leave[cells], np.minimum(arrive[cells] / leave[cells], 1))  # type: ignore[call-arg,arg-type]

    def __repr__(self) -> str:
        lines = [f"Metapopulation of {len(self.patches)} patches, with {len(self.links.kind):,} links"]
        for name, model in list(self.patches.items())[:4]:
            lines += [f"  {line}" for line in f"{name}: {model!r}".splitlines()]
        lines += [f"  and {len(self.patches) - 4} more"] * (len(self.patches) > 4)
        together = self.correlation if isinstance(self.correlation, float) else "a matrix"
        lines.append(f"  correlation: {together}")
        return "\n".join(lines + [f"  catastrophes: {self.catastrophes!r}"] * bool(self.catastrophes))


#: One population, or several that are linked.
Population = Model | Metapopulation
PopulationLike = ModelLike | Metapopulation


def as_population(model: PopulationLike) -> Population:
    return model if isinstance(model, Metapopulation) else as_model(model)


def cut_count(model: Population) -> int:
    """How many cuts a run records: as many quotas as any patch has, and then a ceiling if any has one."""
    quotas = max(len(site.cuts) - (site.hard_limit is not None) for site in model.sites)
    return quotas + any(site.hard_limit is not None for site in model.sites)


def start_by_patch(model: Population, initial: Initial, *, fractions: bool = False) -> NDArray[Any]:
    """The start as expected counts, (patches, classes). Patches that it does not name are empty.

    One total is shared out in proportion to the patches' first K, or evenly if any has none.
    """
    if not isinstance(model, Metapopulation):
        return start_counts(model, initial, fractions=fractions)[None]
    if isinstance(initial, Real):
        total = number(initial, "initial") if fractions else whole(initial, "initial", high=MAX_COUNT)
        room = np.array([_first_capacity(site) for site in model.sites])
        shares = room / room.sum() if 0 < room.sum() < np.inf else np.full(len(room), 1 / len(room))
        parts = total * shares if total % 1 else largest_remainder(int(total), shares)
        initial = dict(zip(model.names, parts.tolist(), strict=True))
    if not isinstance(initial, Mapping):
        raise ModelError(
            f'initial must say which patches, as in {{"{model.names[0]}": 20}}, or be one total for them all.'
        )
    for name in initial:
        choice(name, "initial: the patch", model.names)
    starts = []
    for name, site in zip(model.names, model.sites, strict=True):
        try:
            starts.append(start_counts(site, initial.get(name, {}), fractions=fractions))
        except ModelError as error:
            raise ModelError(f'Patch "{name}": {error}') from None
    return np.array(starts)


def _first_capacity(model: Model) -> float:
    capacity: Any = np.inf if model.capacity is None else model.capacity
    while not isinstance(capacity, float):
        capacity = (
            capacity[0] if isinstance(capacity, tuple) else getattr(capacity, "mean", None) or capacity.start
        )
    return capacity


def _named(patches: Any) -> dict[str, Model]:
    if is_list(patches):
        patches = {f"patch {place + 1}": model for place, model in enumerate(patches)}
    if not isinstance(patches, Mapping) or not patches:
        raise ModelError('A Metapopulation needs models by name, as in {"north": model, "south": other}.')
    named = {}
    made: dict[int, Model] = {}
    for name, model in zip(stage_names(list(patches), len(patches)), patches.values(), strict=True):
        try:
            named[name] = made[id(model)] = made.get(id(model)) or as_model(model)
        except ModelError as error:
            raise ModelError(f'Patch "{name}": {error}') from None
    return named


def _check_alike(patches: dict[str, Model]) -> None:
    def shared(model: Model) -> dict[str, Any]:
        cycle: LifeCycle = model.life_cycle
        return {setting: getattr(cycle, setting) for setting in SHARED_BY_YEAR_TYPES} | {
            "sexes": "two" if model.sexes else "one",
            "faithful": bool(model.sexes and model.sexes.faithful),
            "inbreeding": model.inbreeding,
            "start_year": model.start_year,
            "classes of age and quality": model.expanded().stages,
        }

    (first, wanted), *others = ((name, shared(model)) for name, model in patches.items())
    for name, found in others:
        for setting in (setting for setting in wanted if found[setting] != wanted[setting]):
            raise ModelError(
                f'Patch "{name}" has {setting} = {found[setting]!s:.200}, but "{first}" has '
                f"{wanted[setting]!s:.200}. Individuals move between them, so give all patches the same "
                f"{setting}."
            )


def _chances(values: Any, what: str, names: Sequence[str] | None) -> float | FloatArray:
    if not (is_list(values) or hasattr(values, "shape")) or np.ndim(values) == 0:
        return number(values, what, high=1)
    if names is not None and len(values) != len(names):
        raise ModelError(f"{what} has {len(values)} rows, but there are {len(names)} patches.")
    matrix = square_matrix(values, what, names)
    for row, column in np.argwhere(matrix > 1)[:1]:
        number(matrix[row, column], f"{what}, row {row + 1}, column {column + 1}", high=1)
    return matrix


def _in_order(dispersal: Dispersal, names: Sequence[str]) -> Dispersal:
    parts: dict[str, Any] = {
        name: _chances(getattr(dispersal, name), f"Dispersal {name}", names) for name in ("rates", "survival")
    }
    return replace(dispersal, **parts)


def _between(rates: Any, names: Sequence[str]) -> FloatArray:
    """The rates with nothing on the diagonal."""
    others = 1 - np.eye(len(names))
    if isinstance(rates, float):
        return others * rates / max(len(names) - 1, 1)
    for column in np.flatnonzero((rates.diagonal() > 0) & (np.abs(rates.sum(axis=0) - 1) > 1e-6))[:1]:
        raise ModelError(
            f'Dispersal from "{names[column]}" (column {column + 1}) has a chance of staying, but adds up to '
            f"{rates[:, column].sum():.6g}, not 1. Make the diagonal 0. Rows are where they go to, and "
            f"columns where they come from."
        )
    return others * rates


def _correlation(given: Any, names: Sequence[str]) -> float | FloatArray:
    size = len(names)
    if np.ndim(given) == 0:
        value = number(given, "correlation", low=-1, high=1)
        if value * (size - 1) < -1 - ROUNDING:
            raise ModelError(
                f"correlation is {value:g}, but {size} patches cannot all be that opposed. The lowest "
                f"possible is {-1 / (size - 1):.4g}."
            )
        return value
    if hasattr(given, "columns") and set(given.columns) == set(given.index) == set(names):
        given = given.loc[list(names), list(names)]
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise ModelError("correlation must be one number, or a square table of numbers.") from None
    if matrix.shape != (size, size):
        raise ModelError(f"correlation has the shape {matrix.shape}, but there are {size} patches.")
    wrong = ~(np.abs(matrix) <= 1) | (np.abs(matrix - matrix.T) > 1e-9) | (np.eye(size) * (matrix - 1) != 0)
    for row, column in np.argwhere(wrong)[:1]:
        raise ModelError(
            f'correlation between "{names[row]}" and "{names[column]}" is {matrix[row, column]:g}. The '
            f"matrix must be symmetric, with values from −1 to 1, and 1 on its diagonal."
        )
    if -1e-3 < (least := np.linalg.eigvalsh(matrix)[0]) < -1e-9:
        matrix = np.where(np.eye(size), 1, matrix / (1 - least))
        warnings.warn(
            "The correlations between patches cannot quite all be true at once, as happens when they are "
            f"rounded. They were multiplied by {1 / (1 - least):.9g} to make them possible.",
            ModelWarning,
            stacklevel=outside(),
        )
    elif least < -1e-9:
        last = next(n for n in range(size) if np.linalg.eigvalsh(matrix[: n + 1, : n + 1])[0] < -1e-9)
        raise ModelError(
            f'The correlations of "{names[last]}" with the patches before it contradict theirs with each '
            f"other: "
            "no years can have them all, as the matrix is not positive semidefinite. Move them nearer to 0."
        )
    matrix.flags.writeable = False
    return matrix
