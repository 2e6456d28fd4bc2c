"""Paths into a start, such as "initial.north.female.adult"."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from matrix_ref.model import Adults, Metapopulation, Model
from matrix_ref.model.checks import number
from matrix_ref.model.parameters.routes import SCALE, changed_number, changed_vector, chosen_labels, join
from matrix_ref.model.shares import largest_remainder
from matrix_ref.model.start import as_start, paired
from matrix_ref.model.structure.patches import Population, start_by_patch
from matrix_ref.model.structure.sexes import PAIRS, SEXES


def changed_start(model: Population, initial: Any, path: str, value: Any, trail: str = "initial") -> Any:
    """A start with one part set or scaled. The path names a patch, a sex and a stage, as far as it goes."""
    if not path:
        return value
    if path == SCALE and isinstance(initial, int | float):
        return round(float(changed_number(initial, [(path, value)], trail)))
    if isinstance(adults := as_start(initial), Adults) and path in ("count", SCALE, join("count", SCALE)):
        count = (
            value if path == "count" else round(float(changed_number(adults.count, [(SCALE, value)], trail)))
        )
        return Adults(count, adults.stages)
    if isinstance(model, Metapopulation):
        if not isinstance(initial, Mapping):
            totals = start_by_patch(model, initial, fractions=True).sum(axis=1).round(6).tolist()
            initial = dict(zip(model.names, totals, strict=True))
        places, rest = list(range(len(model.names))), path
        if path != SCALE:
            _, places, rest = chosen_labels(path, model.names, trail)
        sites = {model.names[place]: model.sites[place] for place in places}
        return dict(initial) | {
            name: changed_start(site, initial.get(name, 0), rest, value, join(trail, name))
            for name, site in sites.items()
        }
    counts, classes = start_by_patch(model, initial, fractions=True)[0], model.classes
    head, _, rest = path.partition(".")
    table = _by_sex_and_stage(model, counts)
    if classes is None or classes.sexes is None:
        return _by_stage(model, table[0], path, value, trail)
    both = dict(zip(SEXES, table, strict=True))
    if head == PAIRS and PAIRS not in model.stages and rest in ("", SCALE):
        return _with_pairs(model, initial, both, rest, value, trail)
    if (head == PAIRS and PAIRS not in model.stages) or (head == "*" and rest not in ("", SCALE)):
        return {sex: _by_stage(model, own, rest, value, join(trail, head)) for sex, own in both.items()}
    if head in SEXES:
        own = _by_stage(model, both[head], rest, value, join(trail, head)) if rest else value
        return both | {head: own}
    if path.endswith(SCALE):
        return {sex: _by_stage(model, own, path, value, trail) for sex, own in both.items()}
    # A stage's new count is split by sex as any start is. The other stages keep theirs.
    totals = _by_stage(model, classes.collapse(counts), path, value, trail)
    named = np.isin(range(len(totals)), chosen_labels(path, model.stages, trail)[1])
    split = classes.split(totals * named)
    return {sex: np.where(named, new, old) for (sex, old), new in zip(both.items(), split, strict=True)}


def _with_pairs(model: Model, initial: Any, both: dict[str, Any], path: str, value: Any, trail: str) -> Any:
    """The pairs that a start names are set or scaled. If it names none, its adults stand for them."""
    if isinstance(initial, Mapping) and PAIRS in initial:
        old = initial[PAIRS]
        if isinstance(old, int | float):
            scaled = round(float(changed_number(old, [(path, value)], join(trail, PAIRS)))) if path else value
            return {**initial, PAIRS: scaled}
        counts = paired(model, old, SEXES[0], fractions=True)
        if path:
            return {**initial, PAIRS: _by_stage(model, counts, path, value, join(trail, PAIRS))}
        keep = isinstance(value, int | float) and counts.any() and not isinstance(as_start(old), Adults)
        return {
            **initial,
            PAIRS: _in_proportion(counts, number(value, join(trail, PAIRS))) if keep else value,
        }
    adult = paired(model, 1.5, SEXES[0], fractions=True) > 0
    if path:
        return {
            sex: np.where(adult, _by_stage(model, own, path, value, trail), own) for sex, own in both.items()
        }
    return {sex: own * ~adult for sex, own in both.items()} | {PAIRS: value}


def _by_sex_and_stage(model: Model, counts: Any) -> Any:
    """From counts by class to (sexes, stages)."""
    if (classes := model.classes) is None:
        return np.asarray(counts)[None]
    sexes = range(2 if classes.sexes else 1)
    return np.array([classes.collapse(counts * (classes.sex == sex)) for sex in sexes])


def start_by_group(model: Population, initial: Any) -> Any:
    """(patches, sexes, stages)."""
    starts = zip(model.sites, start_by_patch(model, initial, fractions=True), strict=True)
    return np.array([_by_sex_and_stage(site, counts) for site, counts in starts])


def resized(model: Population, initial: Any, total: float) -> Any:
    """A start of this total, with the patches, sexes and stages in the proportions of the one given."""
    table = start_by_group(model, initial)
    if not table.any():
        return total
    sites = [
        dict(zip(SEXES, own, strict=True)) if len(own) == 2 else own[0]
        for own in _in_proportion(table, total).tolist()
    ]
    return dict(zip(model.names, sites, strict=True)) if isinstance(model, Metapopulation) else sites[0]


def _in_proportion(counts: Any, total: float) -> Any:
    """In whole numbers, if the total is one."""
    shares = counts.ravel() / counts.sum()
    return (total * shares if total % 1 else largest_remainder(int(total), shares)).reshape(counts.shape)


def _by_stage(model: Population, counts: Any, path: str, value: Any, trail: str) -> Any:
    changed = changed_vector(counts, [(path, value)], model.stages, trail)
    return changed.round() if path.endswith(SCALE) else changed
