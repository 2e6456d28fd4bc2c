"""An outcome at one value of a parameter after another: each is a sweep of its own, or else exact."""

import inspect
import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ibm.outcomes.samples import NEEDS, RATES
from ibm.parameters.starts import resized
from ibm.simulation.simulate import chosen_seed
from matrix_ref.model import ModelError, ModelWarning
from matrix_ref.model.checks import figure, is_list, number, plural
from matrix_ref.model.parameters.age_shift import shift_cautions
from matrix_ref.model.parameters.routes import BadName, suggest
from matrix_ref.model.start import as_start
from matrix_ref.model.structure.patches import Population, as_population
from matrix_ref.model.structure.sexes import PAIRS
from matrix_ref.theory import analyze

from ..building import RUN_PARAMETERS, Settings, applied, is_of_run
from ..doubt.pooling import pooled
from ..sweep_cautions import UNLIKE, placed_otherwise, spread_shares
from ..sweep_plan import named_sources
from ..sweeps import PointsFailed, sweep
from ..units import meaning_of, unit_of
from .crossing import MOST_RUNS

_NOT_FOR_A_SEARCH = {"model", "scenarios", "grid", "hypercube", "out", "overwrite", "report", "seed"}


class Trial(NamedTuple):
    value: float
    estimate: float
    low: float
    high: float
    verdict: str
    note: str


class Trials:
    """The runs of one search.

    Attributes:
        done: The trials so far.
        seed: None if the outcome is exact.
    """

    def __init__(
        self,
        model: Any,
        parameter: str,
        outcome: str,
        changes: Mapping[str, Any],
        run: dict[str, Any],
        seed: int | None,
    ) -> None:
        known = [name for name in inspect.signature(sweep).parameters if name not in _NOT_FOR_A_SEARCH]
        for name in run.keys() - known:
            raise BadName(f'solve has no argument "{name}". {suggest(name, known)}')
        self._source = model if callable(model) else as_population(model)
        self.parameter, self.outcome, self._run = parameter, outcome, run
        self._changes = changes
        self.done: list[Trial] = []
        self._warned: list[list[str]] = []
        given = {name for name, value in run.items() if value is not None} - {"threads", "progress"}
        self._exact = outcome == "growth_rate" and not given and not is_of_run(parameter)
        self.seed = None if self._exact else chosen_seed(seed)
        for name in ("initial", "steps"):
            set_whole = name in (parameter, *changes) or parameter.startswith(f"{name}.{PAIRS}")
            if not (self._exact or name in given or set_whole):
                raise ModelError(f"solve needs {name} for its runs. Give it a value.")
        if outcome == "quasi_extinction" and "quasi_extinction" not in (*given, parameter):
            raise ModelError("This outcome needs a threshold. Give quasi_extinction= too.")

    def at(self, value: float) -> Trial:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ModelWarning)
            warnings.simplefilter("ignore", PointsFailed)
            try:
                trial = self._from_theory(value) if self._exact else self._from_runs(value)
            except BadName:
                raise
            except ModelError as error:
                counted = "whole number" in str(error) and value != round(value)
                cure = "keep to whole numbers with whole=True" if counted else "narrow the range"
                raise ModelError(
                    f"At {self.parameter} = {figure(value, 6)}: {error} If this value is the cause, {cure}."
                ) from None
        self._warned.append([str(one.message) for one in caught])
        self.done.append(trial)
        return trial

    def _applied(self, *more: tuple[str, Any]) -> tuple[Population, Settings]:
        [(source, changes)] = named_sources(self._source, {"changes": self._changes}).values()
        return applied(source, {name: self._run.get(name) for name in RUN_PARAMETERS}, [*changes, *more])

    def _setting(self, value: float) -> Any:
        """What the parameter is set to. A total for a start that is given by stage keeps its make-up."""
        source = self._source
        if self.parameter != "initial" or (
            callable(source) and "initial" in inspect.signature(source).parameters
        ):
            return value
        model, run = self._applied()
        if hasattr(start := as_start(run["initial"]), "columns"):
            raise BadName(
                "initial is a table of individuals, which a search cannot make larger or smaller. Give "
                "counts by stage, or search for the number in a release."
            )
        return resized(model, start, value) if isinstance(start, Mapping) or is_list(start) else value

    def words(self, value: float) -> tuple[str, str]:
        """The unit of an answer, and what it stands for. A function's own arguments have neither."""
        if math.isnan(value) or (callable(self._source) and not is_of_run(self.parameter)):
            return "", ""
        with suppress(ModelError):  # an answer between two runs need not be one that can be run
            model, run = self._applied((self.parameter, self._setting(value)))
            return unit_of(self.parameter, model), meaning_of(self.parameter, model, run)
        return "", ""

    def _from_theory(self, value: float) -> Trial:
        [(source, changes)] = named_sources(self._source, {"changes": self._changes}).values()
        changes = [*changes, (self.parameter, value)]
        model = applied(source, dict.fromkeys(RUN_PARAMETERS), changes)[0]
        for caution in shift_cautions((site.life_cycle for site in model.sites), dict(changes)):
            warnings.warn(caution, ModelWarning, stacklevel=1)  # `at` keeps it for the answer
        facts = analyze(model)
        without = f"this is λ without {' or '.join(facts._left_out)}" if facts._left_out else ""
        growth = facts.growth_rate
        return Trial(value, growth, growth, growth, "exact", without)

    def _from_runs(self, value: float) -> Trial:
        # Runs that shared their luck would all err the same way, and no spread among them would show it.
        seed = int(np.random.SeedSequence([self.seed or 0, len(self.done)]).generate_state(1, np.uint64)[0])
        run: dict[str, Any] = {"progress": False} | self._run
        run["alpha"] = number(run.get("alpha", 0.001), "alpha", above=True, high=1) / MOST_RUNS
        table = sweep(
            self._source,
            scenarios={"changes": self._changes},
            grid={self.parameter: [self._setting(value)]},
            seed=seed,
            **run,
        )
        verdicts = set(table["verdict"])
        if "error" in verdicts and (table["verdict"] == "error").mean() > 0.01:
            raise ModelError(table.loc[table["verdict"] == "error", "note"].iloc[0])
        table = table if run.get("uncertain") is None else pooled(table)
        rows = table[table["outcome"] == self.outcome].to_dict("records")
        if not rows and self.outcome in RATES and run.get("uncertain") is not None:
            raise BadName(f"{self.outcome} cannot be pooled over small draws. Leave out uncertain.")
        if not rows:
            part = NEEDS[self.outcome]
            raise BadName(
                f"The outcome is the {self.outcome}, but the model has no {part}. Give it that first."
            )
        estimate, low, high = (float(rows[0][name]) for name in ("estimate", "low", "high"))
        if math.isnan(estimate):
            why = rows[0]["note"] if self.outcome in NEEDS else "nobody is ever alive"
            raise ModelError(f"{why}, so there is no {self.outcome}.")
        if math.isnan(low):
            raise BadName("One replicate shows no sampling error. Give more, such as 1000.")
        verdict = next(one for one in ("failed", "passed", "not checked") if one in verdicts)
        return Trial(value, estimate, low, high, verdict, rows[0]["note"])

    def _nearest(self, value: float) -> int:
        """Of the trials, to the answer. Without one, it is the last."""
        gaps = [abs(trial.value - value) for trial in self.done]
        return -1 if math.isnan(value) else gaps.index(min(gaps))

    def cautions(self, value: float) -> list[str]:
        """The warnings that the model gives near the answer."""
        return [*self._warned[self._nearest(value)], *self._other_start(value)]

    def _other_start(self, value: float) -> list[str]:
        """Whether the answer is for other animals than the model as given starts from."""
        if math.isnan(value) or self._exact or is_of_run(self.parameter):
            return []
        given = [(self.parameter, self.done[0].value)] if callable(self._source) else []
        starts = []
        for more in (given, [(self.parameter, self.done[self._nearest(value)].value)]):
            with suppress(ModelError):  # the parameter may be what makes the model whole
                model, run = self._applied(*more)
                starts.append(spread_shares(model, run["initial"]))
        match starts:
            case [np.ndarray() as usual, np.ndarray() as shares] if len(usual) == len(shares):
                if (moved := placed_otherwise(shares, usual)) > UNLIKE:
                    before = f"at {figure(given[0][1])}" if given else "in the model as given"
                    return [
                        f"The answer is for other animals: {moved:.0%} of the start are placed otherwise "
                        f"than {before}, since a total is spread by each model's own stable stages and K. "
                        "For one population, give initial by stage."
                    ]
        return []

    def remarks(self, value: float) -> list[str]:
        """What the outcome leaves out near the answer."""
        parts = self.done[self._nearest(value)].note.split("; ")
        notes = [part for part in parts if part and not part.startswith("the exact mean") and "%" not in part]
        if self.outcome == "extinction" and (ever := [one for one in notes if "releases then refill" in one]):
            notes[notes.index(ever[0])] = (
                "a population counts as lost even if later releases refill it, so for the risk that the "
                'whole plan fails give outcome="extinct_at_end"'
            )
        return notes + ["validation FAILED"] * any(trial.verdict == "failed" for trial in self.done)

    @property
    def conditions(self) -> str:
        """Under which the outcome was found, in words."""
        if self._exact:
            return ", as the life cycle's exact λ"
        run = {name: value for name, value in self._run.items() if name != self.parameter}
        words = [f"over {plural(run['steps'], 'step')}"] if run.get("steps") else []
        if first := run.get("first_step"):
            is_year = first > (run.get("steps") or math.inf)
            words.append(f"judged from {first}" if is_year else f"judged from step {first:,}")
        if self.outcome == "quasi_extinction" and run.get("quasi_extinction"):
            words.append(f"for a threshold of {figure(run['quasi_extinction'])}")
        words.append("with the rates as given" if run.get("uncertain") is None else "pooled over the doubt")
        return "".join(f", {part}" for part in words)

    @property
    def if_flat(self) -> str:
        """What to try if the parameter seems to do nothing."""
        if self._exact:
            return "give initial and steps, if the parameter is no part of the life cycle"
        return "widen the range, or choose another parameter"
