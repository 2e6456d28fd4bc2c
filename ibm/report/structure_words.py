"""Sexes, inbreeding and the links between patches, in plain sentences."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from ibm.outcomes.estimates import percent
from matrix_ref.model import Metapopulation, Model
from matrix_ref.model.checks import figure, listed, plural

_MOST_KINDS = 4
#: Words for a model's choice of stages.
Naming = Callable[[Model, object], str]


def sexes_words(model: Model, stages: Naming) -> Iterator[str]:
    if (sexes := model.sexes) is None:
        return
    yield f"Of the young, {percent(sexes.share_male)} are male. The life cycle's fertility counts daughters."
    yield "Males survive as females do." if sexes.males is None else "Males have their own survival."
    limit = sexes.females_per_male
    if limit is None:
        yield "One male is enough for all females to breed."
    elif limit == 1:
        yield "Mating is monogamous, so a female without a male of her own does not breed."
    elif limit > 1:
        yield f"A male can mate with up to {figure(limit)} females, and the rest do not breed."
    else:
        yield f"A female needs {figure(1 / limit)} males to breed."
    if sexes.sires is not None:
        yield f"Fathers come from {stages(model, sexes.sires)}."
    if sexes.pool < 1:
        yield f"In each step, {percent(sexes.pool)} of the males that could father may do so."
    if sexes.faithful:
        yield "Pairs last until one dies or leaves."


def inbreeding_words(model: Model) -> Iterator[str]:
    if (inbreeding := model.inbreeding) is None:
        return
    if load := inbreeding.lethal_equivalents:
        yield (
            f"The young of related parents die more often, with {figure(load)} lethal equivalents: a "
            f"mating of full siblings loses {percent(-np.expm1(-load / 8))} of its young. Of that load, "
            f"{percent(inbreeding.recessive)} is recessive lethal alleles, which can be purged."
        )
    else:
        yield "It is measured, but does no harm."
    yield "Founders and the released are unrelated, unless a studbook gives their parents."


def link_words(model: Metapopulation, stages: Naming) -> Iterator[str]:
    count = len(model.names)
    yield f"There are {count:,} patches, each with its own crowding." if count > 1 else "There is one patch."
    if not len(model.links.kind):
        yield "Nobody moves between them."
    for one in model.dispersal:
        rates = np.ones((count, count)) * one.rates / (max(count - 1, 1) if np.ndim(one.rates) == 0 else 1)
        np.fill_diagonal(rates, 0)
        if not rates.any():
            continue
        who = f"A {one.sex}" if one.sex else "An individual"
        who += (
            ""
            if one.stages is None
            else f" that has just reached or stayed in {stages(model.sites[0], one.stages)}"
        )
        yield (
            f"{who} leaves its patch with a chance of {_between(rates.sum(axis=0))} a step, along "
            f"{plural(int(np.count_nonzero(rates)), 'route')}."
        )
        if ((arrive := np.broadcast_to(one.survival, rates.shape)[rates > 0]) < 1).any():
            yield f"It survives the journey with a chance of {_between(arrive)}."
    if count > 1 and any(
        site.noise or site.environment or hasattr(site.capacity, "sd") for site in model.sites
    ):
        together = np.broadcast_to(model.correlation, (count, count))[~np.eye(count, dtype=bool)]
        yield (
            f"Their good and bad years have a correlation of {_between(together, figure)}."
            if together.any()
            else "Their good and bad years come independently."
        )


def by_patches(texts: dict[str, list[str]], count: int) -> str:
    """From each text with the patches that it is true of: what all share, and then how they differ."""
    first, *others = map(sentences, texts)
    everywhere = sum(map(len, texts.values())) == count
    shared = [one for one in first if everywhere and all(one in own for own in others)]
    parts = []
    for text, names in texts.items():
        if own := " ".join(one for one in sentences(text) if one not in shared):
            parts.append((f"In {listed(names)}: {own}", len(names)))
    rest = sum(patches for _, patches in parts[_MOST_KINDS:])
    more = [f"{rest:,} more patches differ too; the scenario at the end has them all."] * bool(rest)
    return " ".join(
        [
            *(text for text, _ in parts[:_MOST_KINDS]),
            *more,
            *(["Everywhere:"] if parts and shared else []),
            *shared,
        ]
    )


def sentences(text: str) -> list[str]:
    return re.split(r"(?<=\.) (?=[A-Z])", text) if text else []


def _between(values: np.ndarray, write: Callable[[float], str] = percent) -> str:
    return " to ".join(dict.fromkeys([write(values.min()), write(values.max())]))
