"""What a parameter counts, and which animals it stands for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ibm.outcomes.members import only_females
from ibm.parameters.start_words import start_words
from ibm.parameters.starts import start_by_group
from ibm.parameters.wording import path_words, value_words
from matrix_ref.model import Release
from matrix_ref.model.checks import plural
from matrix_ref.model.parameters.routes import SCALE
from matrix_ref.model.stages import by_stage
from matrix_ref.model.structure.patches import Population
from matrix_ref.model.structure.sexes import PAIRS, SEXES
from matrix_ref.model.surroundings.schedule import active

from .building import Settings

_BY_LAST_WORD = {
    SCALE: "times the value given",
    "steps": "steps",
    "capacity": "individuals",
    "quasi_extinction": "individuals",
    "quota": "individuals per step",
    "lethal_equivalents": "lethal equivalents",
}


def unit_of(path: str, model: Population) -> str:
    """Empty for a probability, and where the path does not tell."""
    words = path.split(".")
    if words[-1] in _BY_LAST_WORD:
        return _BY_LAST_WORD[words[-1]]
    if words[0] == "initial":
        return _of_start(words[1:], model)
    if _counts_released(path):
        place = words[words.index("releases") + 1]
        names = getattr(model, "names", ())
        sites = [model.sites[names.index(words[1])]] if words[1] in names else model.sites
        every = [one for site in sites for one in enumerate(site.releases)]
        return _of_releases([one for at, one in every if not place.isdecimal() or at == int(place)])
    return {"fertility": "daughters per breeder", "mx": "daughters per female"}.get(words[0], "")


def _of_start(words: list[str], model: Population) -> str:
    linked = hasattr(model, "names")
    each = " in each patch" * (linked and bool(words) and words[0].endswith("*"))
    head, *rest = words[linked:] or [""]
    if head == "count":
        return f"adults{each}"
    if model.sites[0].sexes is None:
        return f"individuals{each}"
    if head == PAIRS or (head == "*" and rest):
        return f"pairs{each}"
    return (f"{head}s" if head in SEXES else "individuals of both sexes") + each


def _of_releases(releases: list[Release]) -> str:
    sexes = {one.sex for one in releases}
    if sexes == set(SEXES):
        return "pairs per release"
    if len(sexes) > 1:
        return "individuals or pairs per release"
    [sex] = sexes or {None}
    return f"{sex.removesuffix('s') if sex else 'individual'}s per release"


def swept_releases(labels: Mapping[str, Any], model: Population, steps: int) -> list[str]:
    """What each swept number of released counts, with the point of these labels as an example."""
    return [
        f"The {path_words(path)} counts {unit_of(path, model)}, so "
        f"{value_words(value)} makes {_released(model, steps)}."
        for path, value in labels.items()
        if _counts_released(path) and not path.endswith(SCALE) and isinstance(value, int | float)
    ]


def _counts_released(path: str) -> bool:
    return {"releases", "counts"} <= set(path.split("."))


def _released(model: Population, steps: int) -> str:
    counts = np.zeros(steps)
    for site in model.sites:
        for one in site.releases:
            count = by_stage(one.counts, site.stages, "counts").sum() * (2 if one.sex == PAIRS else 1)
            counts += count * active(one.when, steps)
    times = f", on {plural(int(np.count_nonzero(counts)), 'occasion')}" * bool(counts.any())
    return f"{plural(float(counts.sum()), 'individual')} released in all{times}"


def meaning_of(path: str, model: Population, run: Settings) -> str:
    """A sentence on the start or the releases that the model and its run have, if the path sets those."""
    words, site = path.split("."), model.sites[0]
    if words[0] == "initial":
        text = f"a start of {start_words(model, start_by_group(model, run['initial']), stages=True)}"
    elif _counts_released(path):
        text = _released(model, run["steps"])
    else:
        return ""
    return f"That is {text}." + " Only females are counted." * only_females(site)
