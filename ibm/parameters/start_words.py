"""Who a run starts with, and who is released, in words."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from matrix_ref.model import Adults, Model, ModelError, Release
from matrix_ref.model.checks import FloatArray, figure, listed, plural
from matrix_ref.model.stages import by_stage
from matrix_ref.model.structure.patches import Population
from matrix_ref.model.structure.sexes import PAIRS, SEXES

_MOST_STAGES = 4


def start_words(model: Population, counts: Any, *, stages: bool = False) -> str:
    """Such as "8 adult pairs", from (patches, sexes, stages). One sex lists its `stages` only if asked."""
    site, sexes, each = model.sites[0], counts.sum(axis=(0, 2)).round(6), counts.sum(axis=(0, 1)).round(6)
    held = np.flatnonzero(each)
    if len(sexes) == 2 and sexes[0] == sexes[1] > 0 and _all_adult(site, each):
        return _counted(sexes[0], site.stages[held[0]] if len(held) == 1 else "adult", "pair")
    if not len(held):
        return "nobody"
    parts = []
    if len(each) > 1 and (stages or len(sexes) == 2):
        some = listed([f"{figure(each[place])} {_stage(site.stages[place])}" for place in held])
        few = f"all {_stage(site.stages[held[0]])}" if len(held) == 1 else some
        parts.append(few if len(held) <= _MOST_STAGES else f"in {len(held):,} stages")
    if len(sexes) == 2:
        parts.append(listed([plural(float(count), sex) for count, sex in zip(sexes, SEXES, strict=True)]))
    return plural(float(each.sum()), "individual") + f" ({'; '.join(parts)})" * bool(parts)


def as_pairs(releases: Sequence[Release]) -> list[Release]:
    """With each release of females and a like one of males as one of pairs."""
    found = list(releases)
    for one in releases:
        if one.sex == SEXES[0] and (males := replace(one, sex=SEXES[1])) in found:
            found[found.index(one)] = replace(one, sex=PAIRS)
            found.remove(males)
    return found


def released_words(model: Model, release: Release) -> str:
    """Those of one release, such as "2 adult pairs" or "3 to young and 5 to adult"."""
    counts = zip(model.stages, by_stage(release.counts, model.stages, "counts"), strict=True)
    noun = "pair" if release.sex == PAIRS else release.sex
    each = [
        _counted(count, stage, noun) if noun else f"{count:,.0f} to {stage}"
        for stage, count in counts
        if count
    ]
    return listed(each) or "nobody"


def _all_adult(model: Model, counts: FloatArray) -> bool:
    with suppress(ModelError):  # it may not be plain which stages are
        return not counts[~Adults(0).chosen(model.life_cycle)].any()
    return False


def _stage(name: str) -> str:
    return name if name.isalpha() else f"of {name}"


def _counted(count: float, stage: str, noun: str) -> str:
    return (
        plural(float(count), f"{stage} {noun}")
        if stage.isalpha()
        else f"{plural(float(count), noun)} of {stage}"
    )
