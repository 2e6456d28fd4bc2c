"""Who counts towards a size: some stages, one sex, some patches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from matrix_ref.model import Metapopulation, Model, ModelError
from matrix_ref.model.checks import BoolArray, FloatArray, choice, is_list, listed
from matrix_ref.model.parameters.routes import BadName
from matrix_ref.model.stages import ByStage, Selection, by_stage, select
from matrix_ref.model.structure.patches import Population
from matrix_ref.model.structure.sexes import SEXES

from ..run import Run


@dataclass(frozen=True)
class Members:
    """A choice of stages, narrowed to a sex or to patches. It can stand wherever `stages` does."""

    stages: Selection = None
    sex: str | None = None
    patches: Selection = None

    def check(self, model: Population, prefix: str = "") -> None:
        """`prefix` starts the names that the user gave these by."""
        select(self.stages, model.stages, f"{prefix}stages")
        self.groups(model, prefix)

    def groups(self, model: Population, prefix: str = "") -> BoolArray:
        """Which count, (patches, sexes)."""
        chosen = np.ones((len(model.sites), 2 if model.classes and model.classes.sexes else 1), dtype=bool)
        if self.sex is not None:
            sex = choice(self.sex, f"{prefix}sex", SEXES)
            if chosen.shape[1] == 1:
                raise ModelError(
                    f'{prefix}sex is "{sex}", but the model does not count the sexes apart. Give it '
                    f"sexes=Sexes()."
                )
            chosen[:, 1 - SEXES.index(sex)] = False
        if self.patches is not None:
            if not isinstance(model, Metapopulation):
                raise ModelError(f"{prefix}patches is given, but the model is one population. Leave it out.")
            named = [choice(one, f"{prefix}patches: the patch", model.names) for one in self._named]
            if not named:
                raise ModelError(
                    f"{prefix}patches names no patch. Name at least one, or leave it out to mean all."
                )
            chosen[~np.isin(model.names, named)] = False
        return chosen

    @property
    def _named(self) -> list[Any]:
        return list(self.patches) if is_list(self.patches) else [self.patches]  # type: ignore[arg-type]

    @property
    def narrowed(self) -> bool:
        return self.sex is not None or self.patches is not None

    @property
    def words(self) -> str:
        """The sex and patches, to follow a noun. It is empty if neither is chosen."""
        places = ", ".join(map(str, self._named))
        places = places if len(places) <= 30 or len(self._named) == 1 else f"{len(self._named)} patches"
        return f" among {self.sex}s" * (self.sex is not None) + f" in {places}" * (self.patches is not None)


#: Stages by name or position, or `Members`.
Chosen = Selection | Members


def members_of(stages: Chosen, sex: str | None = None, patches: Selection = None) -> Members:
    return stages if isinstance(stages, Members) else Members(stages, sex, patches)


def threshold_members(settings: Any) -> Members:
    """Those that `quasi_extinction` is for, from a mapping of a run's settings."""
    own = Members(*(settings.get(f"quasi_extinction_{name}") for name in ("stages", "sex", "patches")))
    for name, value in vars(own).items():
        if value is not None and settings.get("quasi_extinction") is None:
            raise BadName(f"quasi_extinction_{name} needs a threshold. Give quasi_extinction too.")
    return own if own.stages is not None else replace(own, stages=settings.get("stages"))


def size_weights(run: Run, stages: Selection, weights: ByStage | None = None) -> FloatArray:
    """What an individual of each stage adds to population size."""
    if weights is None:
        return select(stages, run.stages, "stages").astype(float)
    if stages is not None:
        raise ModelError("Give either stages or weights. A weight of 0 leaves a stage out.")
    values = by_stage(weights, run.stages, "weights")
    if not values.any():
        raise ModelError("weights are all 0, so nobody counts. Give some stage a weight.")
    return values


def sizes_of(run: Run, weights: FloatArray, members: Members) -> FloatArray:
    """(replicates, steps + 1). A population that has lost a sex is extinct, and counts as 0."""
    if members.narrowed:
        sizes = np.einsum("rtpxs,pxs->rt", run.group_counts, members.groups(run.model)[..., None] * weights)
    elif (weights == 1).all():
        return run.sizes.astype(float)
    else:
        sizes = np.einsum("rts,s->rt", run.counts, weights.astype(float))
    return np.where(run.lingering, 0.0, sizes)


def size_name(run: Run, weights: FloatArray) -> str:
    """What is counted, in words."""
    if not np.isin(weights, (0, 1)).all():
        return "weighted size"
    if weights.all():
        return "population size"
    return f"number in {stage_words(run.stages, weights)}"


def only_females(site: Model) -> bool:
    """A model without sexes counts females, unless it was made from counts of everyone."""
    return site.sexes is None and not site.life_cycle.only_counted


def who_counts(model: Population, members: Members) -> str:
    """Such as "females of all ages", to follow a number."""
    site, chosen = model.sites[0], select(members.stages, model.stages, "stages")
    who = "individuals" if site.life_cycle.only_counted else "females"
    if site.sexes is not None:
        who = "males and females" if members.sex is None else f"{members.sex}s"
    which = " of all ages" * (len(chosen) > 1) if chosen.all() else f" in {stage_words(model.stages, chosen)}"
    return who + which + replace(members, sex=None).words


def stage_words(stages: Sequence[str], chosen: FloatArray | BoolArray) -> str:
    names = [stage for stage, one in zip(stages, chosen, strict=True) if one]
    if names[1:] and len(listed(names)) > 36:
        return f"{len(names)} stages"
    return f"the {listed(names)} stage{'s' * (len(names) > 1)}"
