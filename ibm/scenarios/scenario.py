"""A whole model with the settings of its run, and perhaps a sweep."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ibm.cluster.batches import cluster_batches, local_batches, simulate_on_cluster
from ibm.cluster.workers import Cluster, thread_count
from ibm.outcomes.findings.questions import Questions
from ibm.parameters.by_patch import changes_by_patch
from ibm.run import Run
from ibm.simulation.simulate import chosen_seed, simulate
from ibm.storage.folders import Folder
from ibm.storage.user_files import reading
from matrix_ref.guesses import Brief, public
from matrix_ref.model import LifeCycle, Model, ModelError
from matrix_ref.model.stages import Selection
from matrix_ref.model.structure.patches import Population
from matrix_ref.model.surroundings.density import SmoothLaw

from .defaults import Choices, choose

if TYPE_CHECKING:
    import pandas as pd

    from ibm.studies.search.solving import Solution

_OF_A_SEARCH = (
    *("steps", "replicates", "seed", "engine", "max_individuals", "alpha"),
    *("quasi_extinction", "quasi_extinction_stages", "quasi_extinction_sex", "quasi_extinction_patches"),
)


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scenario:
    """What `read_scenario` found in a file. The settings have the meanings of `simulate` and `sweep`.

    Attributes:
        model: The model, before any change that a sweep makes.
        unchanged: Its life cycle before the file's own `changes`, which sets the crowding under any K.
            A metapopulation has one for each patch with changes.
        notes: How the files that it names were understood.
        files: The scenario file and those that it names. Its results never replace them.
        questions: What `popibm run` is to find beside the usual: compare_chance, red_list, generation_time.
        search: The arguments of `solve`, from [solve].
        read_doubt: The doubt about the rates that the life cycle's own file shows.
    """

    model: Population
    unchanged: LifeCycle | Mapping[str, LifeCycle] | None = None
    title: str = ""
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    initial: Any = None
    steps: int | None = None
    replicates: int | None = None
    seed: int | None = None
    engine: str = "individuals"
    histories: bool = False
    living: Any = ()
    max_individuals: int | None = None
    quasi_extinction: float | None = None
    quasi_extinction_stages: Selection = None
    quasi_extinction_sex: str | None = None
    quasi_extinction_patches: Selection = None
    alpha: float = 0.001
    questions: Questions = field(default_factory=Questions)
    scenarios: Mapping[str, Mapping[str, Any]] | None = None
    grid: Mapping[str, Any] = field(default_factory=dict)
    hypercube: Mapping[str, Any] = field(default_factory=dict)
    points: int | None = None
    uncertain: Mapping[str, Any] | None = None
    stages: Selection = None
    first_step: int | None = None
    search: Mapping[str, Any] = field(default_factory=dict)
    read_doubt: Any = None

    @property
    def doubt(self) -> Any:
        """What is uncertain, wherever the file says so."""
        return self.uncertain or self.search.get("uncertain") or self.read_doubt

    @property
    def has_sweep(self) -> bool:
        return bool(self.scenarios or self.grid or self.hypercube or self.uncertain)

    def simulate(
        self,
        *,
        initial: Any = None,
        steps: int | None = None,
        replicates: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
        client: "Cluster | None" = None,
        progress: bool | None = None,
    ) -> Run:
        """One run. Arguments replace the file's settings; what neither gives is as in `popibm run`."""
        if client is not None and threads is not None:
            raise ModelError(
                "threads is for this machine. With a cluster, leave it out and size the workers."
            )
        settings = self._with(initial=initial, steps=steps, replicates=replicates, seed=seed)._settings()
        if client is None:
            return simulate(**settings, threads=threads, progress=progress)
        return simulate_on_cluster(**settings, client=client, progress=progress)

    def batches(self, *, threads: int | None = None, client: "Cluster | None" = None) -> Iterator[Run]:
        """The same run as successive replicates, a few seconds' worth at a time."""
        settings = replace(self, seed=chosen_seed(self.seed))._settings()
        replicates = settings.pop("replicates")
        if client is None:
            return local_batches(settings, replicates, thread_count(threads))
        return cluster_batches(client, settings, range(replicates), None)

    def chosen(self) -> Choices:
        """The start, the steps and the replicates, with defaults for those that it lacks."""
        steps = self.questions.steps(self.model) if self.steps is None else self.steps
        return choose(self.model, self.initial, steps, self.replicates, self.engine)

    def _settings(self) -> dict[str, Any]:
        chosen = self.chosen()
        own = ("model", "seed", "engine", "histories", "living", "max_individuals")
        settings = {name: getattr(self, name) for name in own}
        return settings | {"initial": chosen.initial, "steps": chosen.steps, "replicates": chosen.replicates}

    def sweep(
        self,
        *,
        replicates: int | None = None,
        seed: int | None = None,
        out: Folder | None = None,
        overwrite: bool = False,
        report: bool = False,
        threads: int | None = None,
        client: "Cluster | None" = None,
        progress: bool | None = None,
    ) -> "pd.DataFrame":
        """The file's sweep. See `ibm.sweep` for the arguments and the result."""
        from ibm.studies.sweeps import sweep

        if not self.has_sweep:
            raise ModelError(
                "This scenario has nothing to sweep. Add [sweep.grid], [sweep.hypercube], "
                "[sweep.uncertain] or [sweep.scenarios.NAME], or simulate it once with popibm run."
            )
        if replicates is not None and "replicates" in {**self.grid, **self.hypercube}:
            raise ModelError("replicates is one of this sweep's parameters, so it cannot also be fixed.")
        this = self._with(replicates=replicates, seed=seed)
        swept, named = [*self.grid, *self.hypercube], self.scenarios or {"baseline": {}}
        scenarios = {name: {**changes, **self.habitat([*swept, *changes])} for name, changes in named.items()}
        with reading(self.files):
            return sweep(
                this.model,
                scenarios=scenarios,
                grid=this.grid,
                hypercube=this.hypercube,
                points=this.points,
                uncertain=this.uncertain,
                stages=this.stages,
                first_step=this.first_step,
                initial=this.initial,
                steps=this.steps,
                replicates=1000 if this.replicates is None else this.replicates,
                seed=this.seed,
                engine=this.engine,
                max_individuals=this.max_individuals,
                quasi_extinction=this.quasi_extinction,
                quasi_extinction_stages=this.quasi_extinction_stages,
                quasi_extinction_sex=this.quasi_extinction_sex,
                quasi_extinction_patches=this.quasi_extinction_patches,
                alpha=this.alpha,
                out=out,
                overwrite=overwrite,
                report=(this.title or True) if report else False,
                threads=threads,
                client=client,
                progress=progress,
            )

    def solve(
        self,
        *,
        replicates: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
        client: "Cluster | None" = None,
    ) -> "Solution":
        """The file's search. See `ibm.solve`."""
        from ibm.studies.search.solving import solve

        if not self.search:
            raise ModelError(
                "This scenario has nothing to solve. Add [solve], with parameter, target and between."
            )
        this = self._with(replicates=replicates, seed=seed)
        run = {
            name: value for name in _OF_A_SEARCH if (value := getattr(this, name)) != getattr(Scenario, name)
        }
        if self.search.get("outcome") != "quasi_extinction":
            run = {name: value for name, value in run.items() if not name.startswith("quasi_extinction")}
        if habitat := self.habitat([str(self.search["parameter"])]):
            run["changes"] = habitat
        return solve(this.model, **self.search, **run, initial=this.initial, threads=threads, client=client)

    def habitat(self, paths: Iterable[str]) -> dict[str, Any]:
        """The change that must go with these, if they bring the crowding that the file's own model lacks."""

        def needed(model: Model, own: list[str]) -> bool:
            crowds = any(path.partition(".")[0] in ("capacity", "density") for path in own)
            return crowds and not (isinstance(model.density, SmoothLaw) or "density.reference" in own)

        model, unchanged = self.model, self.unchanged
        if isinstance(model, Model):
            return {"density.reference": unchanged} if unchanged and needed(model, list(paths)) else {}
        by_patch = changes_by_patch(model, [(path, None) for path in paths])
        return {
            f"patches.{name}.density.reference": cycle
            for name, cycle in (unchanged.items() if isinstance(unchanged, Mapping) else ())
            if needed(model.patches[name], [path for path, _ in by_patch[name]])
        }

    def _with(self, **settings: Any) -> "Scenario":
        return replace(self, **{name: value for name, value in settings.items() if value is not None})

    def __repr__(self) -> str:
        names = ("initial", "steps", "replicates", "seed", "engine")
        run = ", ".join(f"{name} {getattr(self, name)}" for name in names if getattr(self, name) is not None)
        lines = [f"Scenario {self.title}".rstrip(), repr(self.model), f"Run: {run}"]
        if self.has_sweep:
            swept = [f"scenarios {', '.join(self.scenarios)}"] if self.scenarios else []
            lines.append(
                "Sweep: " + "; ".join([*swept, *self.grid, *self.hypercube, *(self.uncertain or ())])
            )
        return "\n".join(lines)


Scenario.__init__.__signature__ = Brief.from_callable(Scenario.__init__)  # type: ignore[attr-defined]
