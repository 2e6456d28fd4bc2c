"""Sweeps: one question put to many versions of a model."""

import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ibm.cluster.workers import (
    Cluster,
    Lost,
    Workers,
    cluster_workers,
    local_workers,
    memory_share,
    thread_count,
)
from ibm.simulation.progress import progress_bar
from ibm.simulation.simulate import chosen_seed
from ibm.storage.folders import Folder, as_folder, settle
from ibm.storage.journal import Journal, is_readable, open_journal, remove_journal
from matrix_ref.guesses import outside
from matrix_ref.model import ModelError, ModelWarning
from matrix_ref.model.checks import flag, number
from matrix_ref.model.stages import Selection
from matrix_ref.model.structure.patches import PopulationLike

from . import sweep_folder
from .doubt.draws import design_and_draws

if TYPE_CHECKING:
    import pandas as pd

    from ibm.simulation.rules import Rules

    from .sweep_plan import SweepPlan

Swept = PopulationLike | Callable[..., PopulationLike]


class PointsFailed(UserWarning):
    """Some points of a sweep could not be run."""


def sweep(
    model: Swept | Mapping[str, Swept],
    *,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    grid: Mapping[str, Any] | None = None,
    hypercube: Mapping[str, Any] | None = None,
    uncertain: Any = None,
    points: int | None = None,
    initial: Any = None,
    steps: int | None = None,
    replicates: int = 1000,
    seed: int | None = None,
    engine: str = "individuals",
    rules: "Rules | None" = None,
    max_individuals: int | None = None,
    quasi_extinction: float | None = None,
    quasi_extinction_stages: Selection = None,
    quasi_extinction_sex: str | None = None,
    quasi_extinction_patches: Selection = None,
    stages: Selection = None,
    first_step: int | None = None,
    alpha: float = 0.001,
    out: Folder | None = None,
    overwrite: bool = False,
    report: bool | str = False,
    threads: int | None = None,
    client: "Cluster | None" = None,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Simulate and validate every scenario at every combination of parameters, all in the same years.

    A parameter is a path into the model, such as "capacity.sd", "survival.adult" or "fertility.scale";
    or initial, steps, replicates, engine or quasi_extinction; or an argument of the function.

    Args:
        model: A model, a function that builds one from keyword arguments, or several of either by name.
            A function is called more than once for a point, and must give the same model each time.
        scenarios: Names, each with the parameters that it sets. The first is the baseline.
        grid: For each parameter, its values. Every combination is run.
        hypercube, points: For each parameter, its range (low, high), and the size of the Latin hypercube.
            A range can also be a table with low, high, log and whole.
        uncertain: For each parameter that is not known exactly, {"se": 0.02} around the model's value, or a
            scipy distribution; or a table of draws with a column for each, or its CSV file. `points` is
            then the number of draws: 200, or all of a table. Each has `replicates` in years of its own,
            and every scenario gets the same draws. Give the result to `pooled` and `importance`.
        initial, steps, replicates, seed, engine, rules, max_individuals: As in `simulate`.
        quasi_extinction, quasi_extinction_stages: A size, and the stages that count towards it. They add
            the chance of ever being below that size.
        quasi_extinction_sex, quasi_extinction_patches: Count only this sex towards it, and these patches.
        stages: Those that count in sizes and declines, and by default in quasi-extinction.
        first_step: The census from which all but the final size is judged.
        alpha: The most that the chance of a false alarm can be, over the whole sweep.
        out: A folder for the results. Run again after any kind of stop, the sweep goes on where it was,
            and tries again the points that could not be run.
        overwrite: Start afresh, even though `out` holds results.
        report: Also write report.html and a figure in `out`. Text is the report's title.
        threads: How many to use on this machine; by default all cores.
        client: A Dask client or a scheduler's address, to run the points there instead.
        progress: A bar. By default there is one only on a terminal or in a notebook.

    Returns:
        A row for each point and outcome (growth_rate, final_size, minimum_abundance, extinction, decline, and
        those that apply, such as quasi_extinction, yield, or own_growth_rate with releases), with the point's
        scenario and parameters. `estimate`, `low` and `high` are the simulated value and its 95% interval,
        and `expected` is the deterministic or exact value. `difference` and `ratio`, with their paired
        intervals, are to the point `baseline`. `verdict` is passed, failed, not checked, or error for a point
        that could not be run, and `note` says why. The seed is in `attrs["seed"]`. Two sexes add the outcome
        unmated; `Inbreeding` gene_diversity, inbreeding, alleles and effective_size; and patches occupancy,
        local_extinction and recolonisation.
    """
    from . import retries
    from .sweep_plan import SweepPlan, named_sources
    from .sweep_table import assemble

    overwrite = flag(overwrite, "overwrite")
    if out is None and (report or overwrite):
        raise ModelError(f"{'report' if report else 'overwrite'} needs a folder. Give out= too.")
    if client is not None and threads is not None:
        raise ModelError("threads is for this machine. With a cluster, leave it out and size the workers.")
    threads = thread_count(threads)
    folder = None if out is None else as_folder(out)
    files = {"overwrite": overwrite, "report": bool(report), "drawn": uncertain is not None}
    earlier = sweep_folder.earlier_sweep(folder, **files) if folder else None
    seed = int(earlier["seed"]) if seed is None and earlier else chosen_seed(seed)
    settings = {
        "initial": initial,
        "steps": steps,
        "replicates": replicates,
        "engine": engine,
        "rules": rules,
        "max_individuals": max_individuals,
        "quasi_extinction": quasi_extinction,
        "quasi_extinction_stages": quasi_extinction_stages,
        "quasi_extinction_sex": quasi_extinction_sex,
        "quasi_extinction_patches": quasi_extinction_patches,
        "stages": stages,
        "first_step": first_step,
    }
    design, draws = design_and_draws(grid, hypercube, uncertain, points, seed)
    alpha = number(alpha, "alpha", above=True, high=1)
    plan = SweepPlan(named_sources(model, scenarios), design, settings, seed, alpha, draws)
    manifest = plan.describe()
    for caution in manifest["cautions"]:
        warnings.warn(caution, ModelWarning, stacklevel=outside())
    if folder:  # again, since another process may have come while the points were built
        earlier = sweep_folder.earlier_sweep(folder, **files)
        if earlier:
            sweep_folder.check_same(folder, earlier, manifest)
            manifest["code"] = earlier.get("code")
            settle(folder)
        sweep_folder.warn_if_unresumable(manifest)
    table = saved = sweep_folder.load_sweep(folder) if folder and earlier and earlier["finished"] else None
    due = (
        range(plan.size)
        if saved is None
        else retries.with_partners(saved, retries.failed_points(plan, saved))
    )
    if due:
        with _pool(client, min(threads, len(due))) as pool, _kept(folder, plan.size) as (place, tally):
            if not earlier:
                sweep_folder.begin(place, manifest, overwrite=overwrite)
            sweep_folder.check_unchanged(place, manifest)
            if saved is not None and not is_readable(place):
                remove_journal(place)  # it would only have spared running the partners again
            with open_journal(place) as journal:
                sweep_folder.check_unchanged(place, manifest)  # again, now that the lock is held
                _run_points(plan, due, journal, pool, threads, progress, tally)
                wanted = set(due)
                table = assemble((entry for entry in journal if entry[0] in wanted), manifest)
        table = table if saved is None else retries.merged(saved, table)
    assert table is not None
    if folder:
        keep_journal = bool(retries.failed_points(plan, table))
        finish = partial(sweep_folder.finish, folder, manifest, table, keep_journal=keep_journal)
        with _kept(folder, plan.size) as (_, tally):
            tally.done = plan.size
            if saved is None or not table.equals(saved):
                finish({})  # the tables first, so that they do not wait on the figures
            if report and not (folder / sweep_folder.REPORT).exists():
                from ibm.report.sweep_page import sweep_files

                title = report if isinstance(report, str) else ""
                finish(sweep_files(plan, manifest, table, title=title, threads=threads))
    _warn_of_errors(table)
    return table


@dataclass
class _Tally:
    done: int = 0


def _pool(client: "Cluster | None", threads: int) -> AbstractContextManager[Workers]:
    return local_workers(threads) if client is None else cluster_workers(client)


@contextmanager
def _kept(folder: Path | None, points: int) -> Iterator[tuple[Path, _Tally]]:
    """The folder to work in. A temporary one outlives the block only if that is cut short with work in it."""
    place, tally = folder or Path(tempfile.mkdtemp(prefix="popibm-sweep-")), _Tally()
    try:
        yield place, tally
    except BaseException as error:
        if tally.done and not isinstance(error, sweep_folder.TakenOver):
            how = "Run the same sweep again" if folder else f'Run the same sweep with out="{place}"'
            error.add_note(f"{tally.done:,} of {points:,} points are kept in {place}. {how} to go on.")
        elif folder is None:
            shutil.rmtree(place, ignore_errors=True)
        raise
    if folder is None:
        shutil.rmtree(place, ignore_errors=True)


def _run_points(
    plan: "SweepPlan",
    due: Sequence[int],
    journal: Journal,
    pool: Workers,
    threads: int,
    progress: bool | None,
    tally: _Tally,
) -> None:
    from .doubt.bulk import single_tasks, stacked_tasks
    from .evaluation import ERROR, Result

    journal.drop_doubtful()
    missing = {place for place in due if place not in journal}
    tally.done = plan.size - len(missing)
    # Threads go across points. Only a sweep with fewer points than threads has any left to use within one.
    within = 1 if pool.remote else threads // pool.slots
    limit = None if pool.remote else memory_share(threads, plan.settings["rules"])

    def keep(places: Sequence[int], results: Sequence[Result]) -> None:
        new = [(place, result) for place, result in zip(places, results, strict=True) if place in missing]
        with journal.together():
            for place, result in new:
                record = result.record | {"labels": plan.labels(place)}
                journal.add(place, record, result.samples, failed=record["verdict"] == ERROR)
        missing.difference_update(places)
        tally.done += len(new)
        bar.update(len(new))

    with progress_bar(len(missing), "point", progress) as bar:
        for places, found in pool.results(stacked_tasks(plan, sorted(missing), within, limit)):
            if isinstance(found, list):
                keep(places, found)
        for places, found in pool.results(single_tasks(plan, sorted(missing), within, limit)):
            keep(places, [Result.failure(found.reason)] * len(places) if isinstance(found, Lost) else found)


def _warn_of_errors(table: "pd.DataFrame") -> None:
    errors = table[table["verdict"] == "error"].drop_duplicates("point")
    if len(errors):
        warnings.warn(
            f"{len(errors):,} of {table['point'].nunique():,} points could not be run, and have the verdict "
            f'"error". Point {errors["point"].iloc[0]}: {errors["note"].iloc[0]}',
            PointsFailed,
            stacklevel=outside(),
        )
