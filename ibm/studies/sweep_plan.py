"""The points of a sweep: how each one's model is made, and what tells one sweep from another."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ibm.cluster.code import CODE
from ibm.outcomes.members import Members, members_of, stage_words, who_counts
from ibm.outcomes.samples import NEEDS, OUTCOMES, RATES, outcomes_of
from ibm.parameters.paths import flatten
from ibm.parameters.plain_values import BadName, located, table_of
from ibm.parameters.varying import gathering_shifts
from ibm.run import VERSION
from ibm.simulation.rules import Rules
from ibm.storage.model_format import encode
from matrix_ref.model import ModelError
from matrix_ref.model.parameters.age_shift import shift_cautions
from matrix_ref.model.parameters.routes import SCALE, Changes
from matrix_ref.model.stages import select
from matrix_ref.model.structure.patches import Population, as_population, start_by_patch

from .building import Source, applied, checked
from .design import MAX_POINTS, Design, Label
from .doubt.draws import BadDoubt, DrawnVariant, Draws, check_draws
from .evaluation import SweepPoint
from .sweep_cautions import SweepCautions
from .sweep_table import OF_DRAWS, RESERVED
from .units import swept_releases


@dataclass(frozen=True)
class SweepPlan:
    """Every scenario at every combination of parameters, in every draw. Scenarios change fastest.

    A scenario at one combination is a variant. Without uncertain parameters, it is just one point.

    Attributes:
        scenarios: For each name, a model or a function that builds one, and what the scenario changes.
        settings: The fields of `SweepPoint` that all points share, unless a parameter sets them.
    """

    scenarios: dict[str, tuple[Source, Changes]]
    design: Design
    settings: dict[str, Any]
    seed: int
    alpha: float
    draws: Draws | None = None
    _drawn: dict[int, DrawnVariant] = field(default_factory=dict)
    #: What `vary` said of a life table's ages, within the functions that build the models.
    _shifts: dict[str, None] = field(default_factory=dict)
    #: The outcomes in `NEEDS` that any point has, once the plan is described.
    _found: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.size > MAX_POINTS:
            raise ModelError(
                f"This sweep has {self.size:,} points, but the limit is {MAX_POINTS:,}. Use a coarser grid, "
                f"or {'fewer draws' if self.draws else 'a hypercube'}."
            )
        drawn = self.draws.paths if self.draws else []
        for name in [*self.design.axes, *drawn]:
            if name in RESERVED or (drawn and name in OF_DRAWS):
                raise ModelError(f'A parameter cannot be called "{name}", which is a column of the results.')
        for name in self.design.axes:
            if name in drawn:
                raise ModelError(
                    f'"{name}" is both swept and uncertain. Sweep a factor on it instead, as in '
                    f'"{name}.scale".'
                )
            for scenario, (_, changes) in self.scenarios.items():
                if name in dict(changes) and not name.endswith(f".{SCALE}"):
                    raise ModelError(
                        f'Scenario "{scenario}" sets "{name}", which is also swept. Do only one.'
                    )

    @cached_property
    def variants(self) -> int:
        return len(self.scenarios) * self.design.size

    @cached_property
    def size(self) -> int:
        return self.variants * (self.draws.count if self.draws else 1)

    def labels(self, point: int) -> dict[str, Label]:
        draw, variant = divmod(point, self.variants)
        if self.draws is None:
            return self._labels(variant)
        try:
            drawn = self.drawn(variant)
        except ModelError:
            return self._labels(variant) | {"draw": draw} | dict.fromkeys(self.draws.paths, math.nan)
        return drawn.labels | {"draw": draw} | drawn.values(draw)

    def _labels(self, variant: int) -> dict[str, Label]:
        combination, scenario = divmod(variant, len(self.scenarios))
        return {"scenario": list(self.scenarios)[scenario]} | self.design.at(combination)[1]

    def _variant(self, variant: int) -> tuple[Source, Changes]:
        combination, scenario = divmod(variant, len(self.scenarios))
        source, own = list(self.scenarios.values())[scenario]
        return source, [*own, *self.design.at(combination)[0].items()]

    def drawn(self, variant: int) -> DrawnVariant:
        assert self.draws is not None
        if variant not in self._drawn:
            source, changes = self._variant(variant)
            labels = self._labels(variant)
            self._drawn[variant] = DrawnVariant(source, self.settings, changes, self.draws, labels)
        return self._drawn[variant]

    @property
    def drawn_variants(self) -> list[DrawnVariant]:
        """Those that have a model, once the plan is described."""
        return list(self._drawn.values())

    def point(self, point: int) -> SweepPoint:
        draw, variant = divmod(point, self.variants)
        with gathering_shifts(self._shifts):
            if self.draws is None:
                source, changes = self._variant(variant)
                model, settings = applied(source, self.settings, changes)
            else:
                model, settings = self.drawn(variant).at(draw)
        settings = checked(settings, model)
        # Each draw has replicates of its own, and so years of its own.
        first = draw * settings["replicates"]
        settings["restocked"] = "extinct_at_end" in self._found
        return SweepPoint(
            model=model, seed=self.seed, alpha=self.alpha / self.size, first_replicate=first, **settings
        )

    def undrawn(self, variant: int) -> Population:
        """A variant's model with the rates as they were given."""
        source, changes = self._variant(variant)
        with gathering_shifts(self._shifts):
            return applied(source, self.settings, changes)[0]

    def _telling(self) -> Sequence[int]:
        """The points that show what all the others are. Draws of a model follow from their values."""
        if self.draws is None:
            return range(self.size)
        variants = []
        for variant in range(self.variants):
            try:
                variants.append(self.drawn(variant))
            except (BadName, BadDoubt):
                raise
            except ModelError:
                continue  # its points will say why
        with gathering_shifts(self._shifts):
            check_draws(self.draws, variants)
        built = any(callable(source) for source, _ in self.scenarios.values())
        return range(self.size if built else self.variants)

    def _shifted(self) -> list[str]:
        """What the parameters are in a life table, where their names would mislead."""
        paths = [path for _, changes in self.scenarios.values() for path, _ in changes]
        paths += [*self.design.axes, *(self.draws.paths if self.draws else ())]
        models = [source for source, _ in self.scenarios.values() if not callable(source)]
        cycles = (site.life_cycle for model in models for site in model.sites)
        return list(dict.fromkeys(shift_cautions(cycles, paths)) | self._shifts)

    def is_valid(self, point: int) -> bool:
        """Whether the point has a model. If so, an error in running it may be the machine's."""
        try:
            self.point(point)
        except ModelError:
            return False
        return True

    def describe(self) -> dict[str, Any]:
        """The sweep's entry in a manifest.

        It builds every point, so that a mistake shows now and not at dawn. Its fingerprint changes if
        any point's model, settings or labels do, or what the rules compute.
        """
        fingerprint, first, refusal, counted = hashlib.sha256(), None, None, ""
        cautions, found, years, thresholds = SweepCautions(), self._found, set(), set()
        who: set[tuple[str, ...]] = set()
        stocked = None
        for place in self._telling():
            labels = self.labels(place)
            try:
                point = self.point(place)
                if first is None and not hasattr(point.initial, "columns"):
                    start_by_patch(point.model, point.initial, fractions=point.engine == "matrix")
                identity = _identity(point)
                cautions.add(place, point, str(labels["scenario"]))
                years.add(point.steps * point.model.sites[0].life_cycle.step_years)
                thresholds.add(point.quasi_extinction)
                found |= outcomes_of(point.model)
                if place < self.variants and "extinct_at_end" in outcomes_of(point.model):
                    stocked = point, self._labels(place)
                if first is None and point.stages is not None:
                    counted = stage_words(
                        point.model.stages, select(point.stages, point.model.stages, "stages")
                    )
                chosen = Members(point.stages), members_of(point.judging.threshold_stages)
                who.add(tuple(who_counts(point.model, members) for members in chosen))
                first = first or {"point": place} | identity
            except BadName:
                raise
            except ModelError as error:
                refusal, identity = refusal or error, {}
            except Exception as error:
                error.add_note(f"This happened while building the model for {labels}.")
                raise
            fingerprint.update(json.dumps([labels, identity]).encode())
        if first is None:
            assert refusal is not None
            raise refusal
        for variant in self.drawn_variants:
            fingerprint.update(variant.fingerprint)
        left_out = {name: name not in found for name in NEEDS} | {
            "quasi_extinction": first["quasi_extinction"] is None
        }
        left_out |= dict.fromkeys(RATES if self.draws else (), True)
        first["rules"] = rules = self.settings["rules"] and _rule_record(self.settings["rules"])
        if rules:
            fingerprint.update(json.dumps([rules["fingerprint"], rules["traits"]]).encode())
        return {
            "kind": "sweep",
            "version": VERSION,
            "code": CODE,
            "seed": str(self.seed),
            "alpha": self.alpha,
            "points": self.size,
            "scenarios": list(self.scenarios),
            "parameters": [*self.design.axes, *(["draw", *self.draws.paths] if self.draws else [])],
            "draws": self.draws.count if self.draws else None,
            "outcomes": [name for name in OUTCOMES if not left_out.get(name)],
            "fingerprint": fingerprint.hexdigest(),
            "cautions": cautions.sentences() + self._shifted(),
            "years": years.pop() if len(years) == 1 else None,
            "threshold": thresholds.pop() if len(thresholds) == 1 else None,
            "counted": counted,
            "released": swept_releases(stocked[1], stocked[0].model, stocked[0].steps) if stocked else [],
            "who": dict(zip(("final_size", "quasi_extinction"), who.pop(), strict=True))
            if len(who) == 1
            else {},
            "first": first,
        }


def named_sources(model: Any, scenarios: Any) -> dict[str, tuple[Source, Changes]]:
    if isinstance(model, Mapping) and scenarios is not None:
        raise ModelError("Name the scenarios once: either as several models, or as changes to one model.")
    named: dict[str, tuple[Source, Changes]]
    if isinstance(model, Mapping):
        named = {str(name): (_source(one), []) for name, one in model.items()}
    else:
        source, named = _source(model), {}
        for name, changes in table_of(
            {"baseline": {}} if scenarios is None else scenarios, "scenarios"
        ).items():
            with located(f'Scenario "{name}"'):
                given = table_of(changes, "its list of changes")
            named[str(name)] = (source, list(given.items()) if callable(source) else flatten(given))
    if not named:
        raise ModelError("There are no scenarios. Name at least one.")
    return named


def _source(model: Any) -> Source:
    return model if callable(model) else as_population(model)


def _identity(point: SweepPoint) -> dict[str, Any]:
    initial = point.initial
    if hasattr(initial, "to_csv"):
        initial = {"table": hashlib.sha256(initial.to_csv().encode()).hexdigest()}
    return {
        "initial": encode(initial),
        "steps": point.steps,
        "replicates": point.replicates,
        "engine": point.engine,
        "quasi_extinction": point.quasi_extinction,
        "quasi_extinction_stages": encode(point.quasi_extinction_stages),
        "quasi_extinction_sex": point.quasi_extinction_sex,
        "quasi_extinction_patches": encode(point.quasi_extinction_patches),
        "stages": encode(point.stages),
        "first_step": point.first_step,
        "model": encode(point.model),
    }


def _rule_record(rules: Rules) -> dict[str, Any]:
    """The rules as they are compiled. With nothing `unknown`, the fingerprint fixes what they compute."""
    rules.warn_if_outdated()
    frozen = rules.frozen()
    return {
        "text": rules.text(),
        "traits": dict(rules.traits),
        "numbers": {role: snapshot.values for role, snapshot in frozen.snapshots.items()},
        "fingerprint": frozen.fingerprint,
        "unknown": frozen.unknown,
    }
