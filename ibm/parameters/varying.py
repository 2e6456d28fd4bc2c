"""A copy of a model with some of its parameters changed."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, overload

import numpy as np

from matrix_ref.guesses import outside
from matrix_ref.model import (
    Ceiling,
    CyclicK,
    Inbreeding,
    LifeCycle,
    Metapopulation,
    Model,
    ModelError,
    ModelWarning,
    RandomK,
    Sexes,
    TrendK,
    YearTypes,
)
from matrix_ref.model.checks import is_list
from matrix_ref.model.description import Description
from matrix_ref.model.model import ModelLike, as_model, law_and_ceiling
from matrix_ref.model.parameters.age_shift import shift_cautions
from matrix_ref.model.parameters.routes import SCALE, Changes, changed_number, changed_vector, join, route
from matrix_ref.model.parameters.vital_rates import RATES, changed_rates
from matrix_ref.model.stages import by_stage
from matrix_ref.model.structure.patches import Population, PopulationLike, as_population
from matrix_ref.model.surroundings.changes import AMOUNTS, rate_labels
from matrix_ref.model.surroundings.density import SmoothLaw, default_law

from .by_patch import LINKS, changed_metapopulation
from .by_sex import ONE_SEX, males_of, split_by_sex
from .log_growth import LOG_GROWTH, as_rates
from .paths import by_position, changed_shares, flatten
from .plain_values import (
    LISTS,
    TYPES,
    BadName,
    arguments,
    build_part,
    check_complete,
    construct,
    located,
    table_of,
)

_OF_CYCLES = (*RATES, "offspring", "only_survivors_breed", "step_years")
#: What a path into a model can start with.
MODEL_PARAMETERS = (*arguments(Model), *_OF_CYCLES, *ONE_SEX, *LINKS, *LOG_GROWTH)
_BY_STAGE = (
    "weights",
    "survival_sd",
    "fertility_cv",
    "mortality",
    "newborn_mortality",
    "proportion",
    "counts",
)
_SIZES = {CyclicK: ("mean", "amplitude"), TrendK: ("start", "end"), RandomK: ("mean", "sd")}

_shifts: ContextVar[dict[str, None] | None] = ContextVar("shifts", default=None)


@overload
def vary(model: ModelLike, changes: Mapping[str, Any]) -> Model: ...
@overload
def vary(model: Metapopulation, changes: Mapping[str, Any]) -> Metapopulation: ...
def vary(model: PopulationLike, changes: Mapping[str, Any]) -> Population:
    """A copy of a model with parameters set, by the paths that sweeps use.

    For example, `vary(model, {"survival.adult": 0.9, "fertility.scale": 1.1, "harvest.quota": 5})`.

    Crowding belongs to the habitat, so a change of rates leaves it as strong as it was: the unchanged life
    cycle becomes the density law's `reference`. With `{"density.reference": False}`, K is the equilibrium
    of the new rates instead.

    To edit a life table by its own ages, use "mx.2" for fecundity at age 2, and "px.2" or "qx.2" for the
    chance of surviving or dying from there to the next age. "fertility" is a rate of the classes instead:
    counted after the births, "fertility.age 1" is the table's m(2), and a warning says so.

    A change of survival is for both sexes, unless it names one: "males.survival.adult". In a metapopulation
    a path is for every patch, unless it names some: "patches.north.capacity". The links are
    "dispersal.rates", "dispersal.rates.<to>.<from>" and "correlation".
    """
    population, wanted = as_population(model), flatten(table_of(changes, "changes"))
    changed = changed_model(population, wanted)
    for caution in shift_cautions((site.life_cycle for site in population.sites), dict(wanted)):
        if (gathered := _shifts.get()) is None:
            warnings.warn(caution, ModelWarning, stacklevel=outside())
        else:
            gathered[caution] = None
    return changed


@contextmanager
def gathering_shifts(gathered: dict[str, None]) -> Iterator[None]:
    """Within this block, what `vary` would say of a life table's ages becomes a key of `gathered` instead."""
    token = _shifts.set(gathered)
    try:
        yield
    finally:
        _shifts.reset(token)


def changed_model(model: Population, changes: Changes) -> Population:
    """Each part is built once with all its changes, so only the end result has to be a valid model."""
    if isinstance(model, Model):
        return _changed_model(model, changes)
    if not changes:
        return model
    for path, _ in changes:
        if (head := path.partition(".")[0]) in model.names and head not in MODEL_PARAMETERS:
            raise BadName(f'There is no parameter "{path}". Did you mean "patches.{path}"?')
    route(changes, MODEL_PARAMETERS, "")
    return changed_metapopulation(model, changes, _changed_model, _changed)


def _changed_model(model: Model, changes: Changes) -> Model:
    if not changes:
        return model
    changes, of_males = split_by_sex(model, as_rates(model, changes))
    groups = route(changes, MODEL_PARAMETERS, "")
    for name in groups.keys() & set(LINKS).difference(arguments(Model)):
        raise BadName(f'There is no parameter "{name}": this is one population, not a Metapopulation.')
    everywhere = [(join(name, path), value) for name in _OF_CYCLES for path, value in groups.pop(name, ())]
    parts = {name: getattr(model, name) for name in arguments(Model)}
    derived = model.environment is not None and model.life_cycle == model.environment.mean_cycle
    if "life_cycle" in groups:
        derived = False
        parts["life_cycle"] = _changed(
            model.life_cycle, groups.pop("life_cycle"), "life_cycle", "life_cycle", ()
        )
    cycle = parts["life_cycle"]
    if isinstance(model.density, Ceiling) and "density" not in groups and "ceiling" in groups:
        groups["density"] = groups.pop("ceiling")
    # A reference can come with the K or the law that it is for. It is set last, if that law is smooth.
    law_changes = [change for change in groups.get("density", ()) if change[0] != "reference"]
    references = [change for change in groups.get("density", ()) if change[0] == "reference"]
    if isinstance(law := parts["density"], SmoothLaw) and "at_capacity" in dict(law_changes):
        parts["density"] = replace(law, reference=None)
    for name, inner in (groups | {"density": law_changes}).items():
        labels = rate_labels(cycle) if name == "changes" else cycle.stages
        parts[name] = _changed(parts[name], inner, name, name, labels)
    if is_list(parts["density"]):
        parts["density"], parts["ceiling"] = law_and_ceiling(parts["density"], None)
    if parts["capacity"] is None and "capacity" in groups and not law_changes:
        parts["density"] = None
    if "ceiling" not in groups and not isinstance(parts["density"], SmoothLaw):
        parts["ceiling"] = None  # it stood on the law that has gone
    if parts["capacity"] is not None and parts["density"] is None:
        parts["density"] = default_law(cycle)
    if law_changes and getattr(parts["density"], "at_capacity", None) is not None:
        references = []  # one that was sent along with any new law
    if isinstance(parts["density"], SmoothLaw) or not (law_changes or "capacity" in groups):
        parts["density"] = _changed(parts["density"], references, "density", "density", cycle.stages)
    if of_males is not None and (sexes := parts["sexes"]):
        with located("The males"):
            parts["sexes"] = replace(sexes, males=changed_cycle(males_of(cycle, sexes.males), of_males, ""))
    years = parts["environment"]
    if isinstance(years, YearTypes) and everywhere:
        cycles = {name: changed_cycle(one, everywhere, "") for name, one in years.cycles.items()}
        parts["environment"] = replace(years, cycles=cycles)
    parts["life_cycle"] = None if derived and years is not None else changed_cycle(cycle, everywhere, "")
    parts["density"] = _same_habitat(model, parts)
    return Model(**parts)


def _same_habitat(old: Model, parts: dict[str, Any]) -> Any:
    """The density law for the changed `parts` of a model, crowding them as hard as it would `old`."""
    law = parts["density"]
    if not isinstance(law, SmoothLaw) or law.reference not in (
        None,
        kept := getattr(old.density, "reference", None),
    ):
        return law
    if law.at_capacity is not None:
        return law
    cycle = parts["life_cycle"] or getattr(parts["environment"], "mean_cycle", None)
    if cycle is None or len(cycle.stages) != len(old.stages):  # another species, or another way of counting
        return law
    if (parts["aging"], parts["quality"]) != (old.aging, old.quality) and not (
        kept is False or isinstance(kept, Model)
    ):
        kept = Model(kept or old.life_cycle, aging=old.aging, quality=old.quality)
    elif kept is None and not all(
        np.array_equal(getattr(cycle, part), getattr(old.life_cycle, part)) for part in "UFC"
    ):
        kept = old.life_cycle
    pinned: Any = replace(law, reference=kept)
    if kept and any(
        getattr(old.density, key, None) != getattr(law, key) for key in ("acts_on", "stages", "at_capacity")
    ):
        try:
            Model(old.life_cycle, 1, pinned, aging=old.aging, quality=old.quality)
        except ModelError:  # the unchanged rates have no equilibrium under this law
            return law
    return pinned


def changed_cycle(cycle: LifeCycle, changes: Changes, trail: str) -> LifeCycle:
    if not changes:
        return cycle
    groups = route(changes, _OF_CYCLES, trail)
    new: dict[str, Any] = {
        name: _changed(getattr(cycle, name), inner, name, join(trail, name), cycle.stages)
        for name, inner in groups.items()
        if name not in RATES
    }
    new.update(changed_rates(cycle, groups, trail))
    return replace(cycle, **new)


def _changed(current: Any, changes: Changes, name: str, trail: str, stages: tuple[str, ...]) -> Any:
    """The value under the key `name`, first replaced if any change replaces it, then changed within."""
    for path, value in changes:
        if not path and not (value is True and isinstance(current, Sexes | Inbreeding)):
            current = as_model(value).life_cycle if name == "life_cycle" else build_part(name, value, trail)
    within = [(path, value) for path, value in changes if path]
    if not within:
        return current
    if isinstance(current, LifeCycle):
        return changed_cycle(current, within, trail)
    if name in LISTS:
        return _changed_list(current, within, name, trail, stages)
    if name in _BY_STAGE:
        return changed_vector(
            by_stage(0 if current is None else current, stages, trail), within, stages, trail
        )
    if name in AMOUNTS:
        return _changed_amount(AMOUNTS[name] if current is None else current, within, name, trail, stages)
    if name == "when" and current is None:
        return build_part(name, dict(within), trail)
    if name == "between_stages" and any(path != SCALE for path, _ in within):
        raise BadName(f'There is no parameter "{join(trail, within[0][0])}". Set {trail} as a whole.')
    if name == "cycles" and isinstance(current, Mapping):
        groups = route(within, current, trail)
        return dict(current) | {
            year: _changed(current[year], inner, "life_cycle", join(trail, year), stages)
            for year, inner in groups.items()
        }
    if isinstance(current, Description) or (current is None and len(TYPES.get(name, ())) == 1):
        return _changed_part(current, within, name, trail, stages)
    if current is None:
        kinds = " or ".join(kind.__name__ for kind in TYPES.get(name, ()))
        advice = f"Give it one first, of type {kinds}." if kinds else "Give it one first."
        raise BadName(
            f'There is no parameter "{join(trail, within[0][0])}": the model has no {trail}. {advice}'
        )
    try:
        levels = np.asarray(current, dtype=float)
    except (TypeError, ValueError):
        raise BadName(
            f'There is no parameter "{join(trail, within[0][0])}". Set {trail} as a whole.'
        ) from None
    scaled = changed_number(levels, within, trail)
    return round(float(scaled)) if isinstance(current, int) else scaled


def _changed_amount(current: Any, changes: Changes, name: str, trail: str, stages: tuple[str, ...]) -> Any:
    """One of a `RateChange`'s amounts. It may be negative, and `stages` may end with the first year."""
    if np.isscalar(current) and all(path == SCALE for path, _ in changes):
        return changed_number(current, changes, trail)
    if isinstance(current, tuple):
        current = dict(zip(stages, current, strict=False))
    values = [current.get(one, AMOUNTS[name]) if isinstance(current, Mapping) else current for one in stages]
    return dict(
        zip(stages, changed_vector(np.array(values), changes, stages, trail, low=-math.inf), strict=True)
    )


def _changed_list(
    current: Any, changes: Changes, name: str, trail: str, stages: tuple[str, ...]
) -> list[Any]:
    """Harvests, releases or catastrophes. Each has its position from 0, which a lone one can do without."""
    items = list(current) if isinstance(current, tuple | list) else [current]
    for place, where, inner in by_position(items, changes, trail):
        item = _changed(items[place], [one for one in inner if not one[0]], name, where, stages)
        within = [one for one in inner if one[0]]
        items[place] = _changed_part(item, within, name, where, stages) if within else item
    return items


def _changed_part(part: Any, changes: Changes, name: str, trail: str, stages: tuple[str, ...]) -> Any:
    """A part with some fields changed. Where the model has none, those fields make a new one."""
    if part is not None and not isinstance(part, Description):
        raise ModelError(f"{trail} is {part!r}, but it must be a table of keys and values.")
    kind = TYPES[name][0] if part is None else type(part)
    known = arguments(kind)
    given = {key: getattr(part, key, default) for key, default in known.items()}
    groups = route(changes, [*known, *[SCALE] * (kind in _SIZES)], trail)
    if part is None:  # first, so that its defaults are not taken for values that the model has
        check_complete(kind, groups, trail)
    for path, value in groups.pop(SCALE, ()):
        for key in _SIZES[kind]:
            groups.setdefault(key, []).append((join(SCALE, path), value))
    for key in filter(groups.__contains__, known):
        current, where = None if given[key] is ... else given[key], join(trail, key)
        if key == "newborn_mortality" and current is None and given["mortality"] is not ...:
            current = given["mortality"]
        labels = tuple(getattr(part, "cycles", None) or getattr(part, "names", ()))
        by_label = labels and all(path for path, _ in groups[key])
        if by_label and key in ("probabilities", "frequencies"):
            given[key] = changed_shares(
                np.array(getattr(part, "frequencies", ())), groups[key], labels, where
            )
        elif by_label and key in ("survival", "fertility"):
            given[key] = changed_vector(np.array(current), groups[key], labels, where)
        else:
            given[key] = _changed(current, groups[key], key, where, stages)
    return construct(kind, {key: value for key, value in given.items() if value is not ...}, trail)
