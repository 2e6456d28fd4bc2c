"""One point of a sweep: simulated, validated and reduced to its outcomes. This is what workers run."""

import math
from contextvars import copy_context
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.cluster.workers import memory_share
from ibm.outcomes.measures import Measures
from ibm.outcomes.members import threshold_members
from ibm.outcomes.samples import Judging
from ibm.run import Run
from ibm.simulation.simulate import simulate, warns
from ibm.validation.result import Validation
from ibm.validation.validate import validate
from matrix_ref.model import ModelError
from matrix_ref.model.stages import Selection
from matrix_ref.model.structure.patches import Population

if TYPE_CHECKING:
    from ibm.simulation.rules import Rules

ERROR = "error"


@dataclass(frozen=True, kw_only=True)
class SweepPoint:
    """A model and all that its run needs."""

    model: Population
    initial: Any
    steps: int
    replicates: int
    engine: str
    quasi_extinction: float | None
    quasi_extinction_stages: Selection
    quasi_extinction_sex: str | None
    quasi_extinction_patches: Selection
    stages: Selection
    first_step: int | None
    max_individuals: int | None
    rules: "Rules | None"
    seed: int
    alpha: float
    first_replicate: int = 0
    restocked: bool = False

    @property
    def judging(self) -> Judging:
        return Judging(
            self.quasi_extinction, threshold_members(vars(self)), self.stages, self.first_step, self.restocked
        )

    def simulate(self, *, threads: int | None, limit: int | None = None) -> Run:
        """Without warnings, which the sweep gives once for all its points."""
        quiet = copy_context()
        quiet.run(warns.set, False)
        return quiet.run(
            simulate,
            self.model,
            initial=self.initial,
            steps=self.steps,
            replicates=self.replicates,
            seed=self.seed,
            engine=self.engine,
            rules=self.rules,
            first_replicate=self.first_replicate,
            max_individuals=self.max_individuals or (limit if self.engine == "individuals" else None),
            threads=threads,
            progress=False,
        )


@dataclass(frozen=True)
class Result:
    """What is kept of a point.

    Attributes:
        record: The verdict, a note, and for each outcome its estimate, interval and expected value.
            By outcome, `notes` has what to say beside it, and `unseen` what its sample may lack.
        samples: The outcomes in each replicate, as float64 (outcomes, replicates), for paired differences.
            A last row has each replicate's own growth.
    """

    record: dict[str, Any]
    samples: bytes = b""

    @classmethod
    def failure(cls, reason: object) -> "Result":
        if isinstance(reason, Exception) and not isinstance(reason, ModelError):
            reason = f"{type(reason).__name__}: {reason}"
        return cls({"verdict": ERROR, "note": str(reason), "outcomes": {}})


def evaluate(point: SweepPoint, threads: int, limit: int | None) -> Result:
    """Whatever goes wrong becomes this point's result, so that the rest of the sweep goes on.

    Without a `limit` on individuals, this is a cluster's worker, which sets its own.
    """
    try:
        run = point.simulate(threads=threads, limit=limit or memory_share(None, point.rules))
        check = validate(run, alpha=point.alpha)
        measures = Measures(
            run,
            check,
            point.quasi_extinction,
            point.judging.threshold_stages,
            point.stages,
            point.first_step,
            restocked=point.restocked,
        )
        record = verdict_record(check)
    except Exception as error:
        return Result.failure(error)
    samples = measures.samples
    record["outcomes"] = {
        name: [*measures.estimates[name].numbers, measures.expected.get(name, math.nan)] for name in samples
    }
    record["notes"] = {name: estimate.note for name, estimate in measures.estimates.items() if estimate.note}
    record |= {"unseen": measures.unseen, "certain": measures.certain, "own_growth": True}
    return Result(record, np.array([*samples.values(), measures.own_growth], dtype="<f8").tobytes())


def verdict_record(check: Validation, *, power: bool = True) -> dict[str, Any]:
    note = " ".join(
        f"{one.check.capitalize()}: {one.reason}" for one in check.checks if one.status == "failed"
    )
    return {"verdict": check.verdict, "note": note, "smallest_fault": check.coarsest if power else math.nan}
