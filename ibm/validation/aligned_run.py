"""A run lined up with the model that it is checked against."""

from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from matrix_ref.model.checks import BoolArray, FloatArray, IntArray, ModelError
from matrix_ref.model.model import Model
from matrix_ref.model.stages import stage_names
from matrix_ref.model.structure.classes import Classes
from matrix_ref.model.structure.newcomers import Newcomers
from matrix_ref.model.surroundings.draws import YearDraws
from matrix_ref.model.surroundings.management import DrawnRelease
from matrix_ref.model.surroundings.schedule import active
from matrix_ref.theory.dynamics.step.conditions import (
    Conditions,
    met_capacity,
    met_conditions,
    met_quotas,
    met_releases,
)
from matrix_ref.theory.dynamics.step.met_rates import MetRates
from matrix_ref.theory.dynamics.step.thinning import Thinning

from ..run import Run, expanded_as_in
from ..tallies import Columns
from .bounds import Finding
from .power import CensusSums, StepSums

#: Which of the `Columns` each tally has.
_COLUMNS = {"mated": "mothers", "born": "newborns", "inbred": "newborns", "left": "movers", "came": "movers"}


class NotApplicable(Exception):
    """A check cannot be made. The message says why."""


class Comparison(NamedTuple):
    """What a check found, before the false-alarm rate is shared out. `agreement` describes a pass."""

    finding: Finding
    simulated: float
    expected: float
    quantity: str
    agreement: str
    sums: tuple[StepSums | CensusSums, ...] = ()


@dataclass(frozen=True, eq=False)
class AlignedRun:
    """A run and a model with the same classes, which are the stages unless the model has ages or types.

    Attributes:
        original: The run as it was given.
        run: The run by class. Its own model says only what was released and which cuts `removed` lists.
        model: The expanded model whose predictions are checked.
        stages: The names of the stages that classes add up to.
        stage_of: Each class's stage.
    """

    original: Run
    run: Run
    model: Model
    stages: tuple[str, ...]
    stage_of: IntArray

    @classmethod
    def of(cls, run: Run, model: Model) -> "AlignedRun":
        own, classes = run.model.classes, model.classes
        _check_structure(run, model)
        if own is not None and classes is None and model.stages == own.names:
            return cls(run, run.expanded(), model, run.stages, own.stage)
        _check_stages(run.stages, model.stages)
        if classes is None:
            by_stages = run
            if own is not None and run.removed is not None:
                by_stages = replace(run, removed=own.collapse(run.removed))
            return cls(run, by_stages, model, run.stages, np.arange(len(run.stages)))
        if own is None and model.quality is None and run.engine == "individuals":
            flat = model.expanded()
            by_age = replace(run, model=Model(flat.life_cycle), counts=_counts_by_age(run, classes))
            return cls(run, by_age, flat, run.stages, classes.stage)
        names = ("stage", "sex", "age", "quality")
        if own is None or not all(np.array_equal(getattr(own, n), getattr(classes, n)) for n in names):
            raise NotApplicable(
                "The model in against= tells apart ages or quality types that the run did not count. "
                "Simulate with an Aging and Quality that make the same classes."
            )
        return cls(run, run.expanded(), expanded_as_in(run, model), run.stages, classes.stage)

    @property
    def patches(self) -> tuple["AlignedRun", ...]:
        return (self,)

    @property
    def own_model(self) -> Model:
        """That of `run`, which is one population or one patch."""
        return self.run.model.sites[0]

    @cached_property
    def draws(self) -> YearDraws:
        """The run's luck, with any stream that only the model needs drawn as the simulator would."""
        run = self.run
        with suppress(ModelError):
            met_conditions(self.model, run.draws, 1, run.steps)
            met_quotas(self.model, run.draws, 1, run.steps)
            return run.draws
        from ..simulation.years import draw_years

        replicates = range(run.first_replicate, run.first_replicate + run.replicates)
        fresh = draw_years(self.model, run.seed, replicates, run.steps)
        streams = {}
        for field in fields(YearDraws):
            own, other = getattr(run.draws, field.name), getattr(fresh, field.name)
            if own is not None and other is not None and own.ndim != other.ndim:
                own = None
            elif own is not None and other is not None and own.shape[-1] < other.shape[-1]:
                own = np.concatenate([own, other[..., own.shape[-1] :]], axis=-1)
            streams[field.name] = other if own is None else own
        return YearDraws(**streams)

    @cached_property
    def conditions(self) -> Conditions:
        return met_conditions(self.model, self.draws, self.run.replicates, self.run.steps)

    @cached_property
    def capacity(self) -> FloatArray:
        """The model's K at every census."""
        return met_capacity(self.model, self.draws, self.run.replicates, self.run.steps)

    @cached_property
    def quotas(self) -> IntArray:
        """What each of the model's quotas was to take, (replicates, steps, quotas)."""
        return met_quotas(self.model, self.draws, self.run.replicates, self.run.steps)

    @cached_property
    def thinning(self) -> Thinning:
        return Thinning(self.model)

    @cached_property
    def rates(self) -> MetRates:
        return MetRates(self.model, self.conditions, self.run.counts)

    @cached_property
    def drawn_within(self) -> IntArray:
        """Each class's stage and sex, also in a run that was handed over expanded."""
        own = self.own_model
        stated = [release.stage_of for release in own.releases if isinstance(release, DrawnRelease)]
        return np.array(own.stage_of if own.stage_of is not None else stated[0] if stated else self.stage_of)

    @cached_property
    def released_within(self) -> IntArray:
        """The same for the released, whose sex may be left to chance too."""
        releases = (*self.own_model.releases, *self.model.releases)
        stated = [release.stage_of for release in releases if isinstance(release, DrawnRelease)]
        return np.vstack([self.drawn_within, *stated]).min(axis=0)

    @cached_property
    def start(self) -> Newcomers:
        """The founders, as the run was asked for them."""
        return Newcomers.of(self.run.initial, self.drawn_within)

    @cached_property
    def releases(self) -> tuple[IntArray, list[Newcomers]]:
        """The kind of each step, and whom the model releases in each kind."""
        model, steps = self.model, self.run.steps
        if not model.releases:
            return np.zeros(steps, np.int64), [Newcomers.released((), model.stages)]
        due = np.array([active(release.when, steps) for release in model.releases]).T
        plans, kinds = np.unique(due, axis=0, return_inverse=True)
        return kinds.ravel(), [Newcomers.released(model.releases, model.stages, plan) for plan in plans]

    @cached_property
    def released(self) -> FloatArray:
        """What the model adds in each step on average, (steps, classes)."""
        kinds, newcomers = self.releases
        return np.array([one.expected for one in newcomers])[kinds]

    @cached_property
    def arrived(self) -> IntArray:
        """What the run added, (replicates, steps, classes)."""
        run = self.run
        return met_releases(self.own_model, run.draws, run.replicates, run.steps)

    @cached_property
    def was_cut(self) -> BoolArray:
        """Whether the run records any removal in each step, (replicates, steps)."""
        if self.run.removed is None:
            return np.zeros((self.run.replicates, self.run.steps), dtype=bool)
        return np.asarray(self.run.removed.any(axis=(2, 3)))

    @cached_property
    def eventful(self) -> BoolArray:
        """Whether anyone is alive in each step, or the records say that anything happened in it."""
        run = self.run
        arrived = np.einsum("rts->rt", self.arrived) if self.own_model.releases else 0
        eventful = (run.totals[:, :-1] != 0) | (run.totals[:, 1:] != arrived) | self.was_cut
        quiet = np.nonzero(~eventful)
        for name in ("ready", *_COLUMNS):
            if (tally := getattr(run.tallies, name)) is not None:
                eventful[quiet] |= tally[quiet].any(axis=(1, 2))
        return eventful

    @cached_property
    def _columns(self) -> Columns:
        return self.original.columns

    def tallied(
        self, name: str, replicate: IntArray, step: IntArray, classes: IntArray | None = None
    ) -> IntArray:
        """One of the run's tallies in these steps, (cells, classes). It is 0 where the run has no column."""
        classes = np.arange(len(self.stage_of)) if classes is None else classes
        counts, tally = np.zeros((len(step), len(classes)), np.int64), getattr(self.run.tallies, name)
        if tally is not None:
            _, places, columns = np.intersect1d(classes, getattr(self._columns, _COLUMNS[name]), True, True)
            counts[:, places] = pick(tally[:, :, 0], replicate, step)[:, columns]
        return counts

    def thinned(self, replicate: IntArray, step: IntArray, classes: IntArray | None = None) -> IntArray:
        """The counts of these steps right after thinning, (cells, classes)."""
        counts = self.gathered(replicate, step, classes)
        for name, sign in (("came", -1), ("left", 1), ("inbred", 1)):
            if getattr(self.run.tallies, name) is not None:
                counts += sign * self.tallied(name, replicate, step, classes)
        return counts

    def gathered(self, replicate: IntArray, step: IntArray, classes: IntArray | None = None) -> IntArray:
        """The counts of these steps before their quotas, releases and ceiling, (cells, classes)."""
        run = self.run
        counts = pick(run.counts, replicate, step + 1, classes)
        if self.own_model.releases:
            counts -= pick(self.arrived, replicate, step, classes)
        if run.removed is not None and len(cut := np.flatnonzero(self.was_cut[replicate, step])):
            for taken in np.moveaxis(run.removed, 2, 0):
                counts[cut] += pick(taken, replicate[cut], step[cut], classes)
        return counts

    def place(self, replicate: int, step: int) -> str:
        return f"In replicate {self.run.first_replicate + replicate}, from step {step} to {step + 1}"

    def locate(self, finding: Finding) -> Finding:
        """The finding with the name of this patch, if it is one."""
        name = self.run.patch_name
        return finding if name is None else finding._replace(text=f'Patch "{name}": {finding.text}')


def pick(counts: IntArray, replicate: IntArray, step: IntArray, classes: IntArray | None = None) -> IntArray:
    """A copy of some cells of (replicates, steps, classes), with all classes unless some are given."""
    if classes is not None:
        return counts[replicate[:, None], step[:, None], classes]
    if counts.flags.c_contiguous:  # several times as fast
        rows = counts.reshape(len(counts) * counts.shape[1], counts.shape[2])  # there may be no columns
        return rows.take(replicate * counts.shape[1] + step, axis=0)
    return counts[replicate, step]


def _counts_by_age(run: Run, classes: Classes) -> IntArray:
    """The counts of a run without `Aging` in the classes of a model with it, by replaying every replicate."""
    cannot = "The model in against= tells ages apart, but"
    if run.model.sites[0].cuts or run.model.sites[0].releases:
        raise NotApplicable(f"{cannot} the run did not count its quotas, releases or ceiling by age.")
    counts = np.zeros((*run.counts.shape[:2], len(classes.stage)), np.int64)
    for index in range(run.replicates):
        try:
            again = run.replay(run.first_replicate + index, histories=False, living="all", progress=False)
        except ModelError as error:
            raise NotApplicable(f"{cannot} the run could not be replayed to learn them. {error}") from None
        living = again.living()
        stage, age = living["stage"].cat.codes.to_numpy(), living["age"].to_numpy(np.int64, na_value=-1)
        found = classes.find(stage, age)
        for row in np.flatnonzero(found < 0)[:1]:
            if age[row] < 0:
                raise NotApplicable(
                    f'{cannot} the founders have none. Start from a table with an "age" column.'
                )
            raise NotApplicable(
                f'{cannot} has no place for the run\'s "{run.stages[stage[row]]}" of age {age[row]}, so '
                "the two differ."
            )
        np.add.at(counts[index], (living["step"].to_numpy(), found), 1)
    return counts


def _check_structure(run: Run, model: Model) -> None:
    """What a run tallies between its censuses is by its own classes, and cannot be counted again."""
    if (run.model.sites[0].sexes is None) != (model.sexes is None):
        sexes = ("one sex", "two") if model.sexes is None else ("two sexes", "one")
        raise ModelError(
            f"against has {sexes[0]}, but the run has {sexes[1]}. Give a model with the run's sexes."
        )
    if model.inbreeding and model.inbreeding.lethal_equivalents and run.model.inbreeding is None:
        raise NotApplicable(
            "The model in against= has inbreeding depression, but the run followed no pedigree. Simulate "
            "with Inbreeding(0), which only measures."
        )
    if (model.sexes or run.patch_name) and len(run.model.sites[0].expanded().stages) != len(
        model.expanded().stages
    ):
        _check_stages(run.stages, model.stages)
        raise NotApplicable("The model in against= has other classes of age or quality than the run counted.")


def _check_stages(own: tuple[str, ...], other: tuple[str, ...]) -> None:
    """Unnamed stages match by position."""
    if len(own) == len(other) and (own == other or stage_names(None, len(own)) in (own, other)):
        return
    difference = f"has {len(other)} stages, but the run has {len(own)}"
    if len(own) == len(other):
        theirs, ours = next(pair for pair in zip(other, own, strict=True) if pair[0] != pair[1])
        difference = f'has the stage "{theirs}" where the run has "{ours}"'
    raise ModelError(f"against {difference}. Give a model with the run's stages, in the same order.")
