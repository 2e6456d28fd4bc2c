"""What a result leaves out or takes in, in words that stand beside it."""

from typing import Any

import numpy as np

from matrix_ref.model import Metapopulation, RateChange, Schedule
from matrix_ref.model.checks import FloatArray, listed
from matrix_ref.model.first_year import noisy_stages
from matrix_ref.model.structure.patches import Population
from matrix_ref.model.surroundings.density import SmoothLaw
from matrix_ref.model.surroundings.schedule import active
from matrix_ref.theory.dynamics.projection import path_leaves_out
from matrix_ref.theory.unstructured.census import is_count_model, log_growth

from ..run import Run
from .expectation import has

#: How a note begins that says what a growth rate takes in.
REALISED = "as realised with"


def run_caveats(run: Run) -> list[str]:
    """What every risk in a run leaves out or counts twice, in sentences."""
    return _of_structure(run) + _of_chance(run)


def _of_structure(run: Run) -> list[str]:
    sentences = []
    if run.patch_name is not None:
        sentences.append(
            f'This is "{run.patch_name}", one patch of several. Migrants come and go, and can refill it.'
        )
    return sentences + extinction_words(run.model)


def extinction_words(model: Population) -> list[str]:
    """What extinct means, where that is not plain."""
    linked = isinstance(model, Metapopulation)
    if model.sites[0].sexes is None:
        return ["Extinct means that every patch is empty."] * linked
    return [
        f"Extinct means that either sex is gone{' from every patch' * linked}, and the size then counts as 0."
    ]


def _of_chance(run: Run) -> list[str]:
    sites = run.model.sites
    if not is_count_model(run.model):
        left_out = "Demographic chance is left out, which understates the risk to a small population."
        together = (
            "All stages have their bad years together, which usually makes the risk higher than if they "
            "differ. Noise between_stages sets this."
        )
        shared = any(site.noise and site.noise.shared and noisy_stages(site).sum() > 1 for site in sites)
        return [left_out, *path_leaves_out(run.model)] * run.fractional + [together] * shared
    chance = (
        "Demographic chance enters only through σ², and does not grow as the population shrinks. That "
        "understates the risk of falling very low."
    )
    if not run.fractional:
        size, variance = max(float(run.totals[0, 0]) / len(sites), 1), log_growth(sites[0])[1]
        chance = (
            f"Each count is Poisson around its expected value, which adds a variance of 1/N to σ²: "
            f"{1 / size:.2g} to {variance:.2g} at the start. Long-lived species have far less, and a σ² from "
            'counts holds that chance already, so it is counted twice. The engine "matrix" adds none.'
        )
    notes = dict.fromkeys(note for site in sites for note in site.life_cycle.notes)
    return [chance, *notes, "The simulation and its intervals take μ and σ² as known."]


def engine_caveat(run: Run, *, total_loss: bool) -> str:
    """The gist of those for one risk, which may be read alone, as in the table of a sweep."""
    if run.fractional:
        return "ever below one individual, with no demographic chance" if total_loss else ""
    return "with Poisson chance on top of σ², which may overstate it" if is_count_model(run.model) else ""


def growth_caveat(run: Run, extinct: float) -> str:
    """For ln λ_s, which is taken before counted changes, and at the crowding that the run met."""
    notes, counted, felt = [], _counted_changes(run), _feedbacks(run)
    if counted:
        notes.append(f"before {listed(counted)}")
    if felt:
        notes.append(f"with {listed(felt)} at the sizes that the run met")
    notes += _passing_events(run)
    if extinct and notes:
        notes.append(f"in the run, {_died(run, extinct)}")
    return "; ".join(notes)


def realised_growth_caveat(run: Run, censuses: FloatArray, extinct: float) -> str:
    """For the λ of all replicates together, from their total reproductive value at each census."""
    notes = []
    if parts := _feedbacks(run) + _counted_changes(run):
        notes.append(f"{REALISED} {listed(parts)}, so not the life cycle's own λ")
    notes += _passing_events(run)
    start, end = censuses[:, 0], censuses[:, -1]
    if end.sum() > start.sum() and np.mean(end < start) > 0.5 + 1 / np.sqrt(len(end)):
        notes.append(f"the mean grew, but most replicates {'died out' if extinct > 0.5 else 'shrank'}")
    return "; ".join(notes)


def later_events(run: Run) -> str:
    """For a result that looks beyond the run: what is scheduled there, and so counts too."""
    names = [
        name for name, event in _events(run) if event.when is not None and _goes_on(event.when, run.steps)
    ]
    return f", counting {listed(list(dict.fromkeys(names)))} scheduled after the run" if names else ""


def _goes_on(when: Any, steps: int) -> bool:
    if isinstance(when, Schedule):
        return when.stop is None or range(when.start, when.stop, when.every)[-1] >= steps
    return max(when, default=-1) >= steps


def _events(run: Run) -> list[tuple[str, Any]]:
    kinds = {
        "the harvest": "harvest",
        "the catastrophes": "catastrophes",
        "the releases": "releases",
        "the change of rates": "changes",
    }
    sites = {id(site): site for site in run.model.sites}.values()
    return [(name, event) for name, part in kinds.items() for site in sites for event in getattr(site, part)]


def _passing_events(run: Run) -> list[str]:
    """Losses that start late or end early make a growth rate depend on the length of the run."""
    names = []
    for name, event in _events(run):
        when, due = event.when, active(event.when, run.steps)
        regular = (
            isinstance(when, Schedule) and when.start < when.every and (when.stop or run.steps) >= run.steps
        )
        if (
            (
                getattr(event, "proportion", 0)
                or getattr(event, "probability", 0)
                or isinstance(event, RateChange)
            )
            and 0 < due.sum() < run.steps
            and not regular
        ):
            names.append(name)
    return [f"an average of the steps with and without {listed(list(dict.fromkeys(names)))}"] if names else []


def _counted_changes(run: Run) -> list[str]:
    parts = {
        "the quota": any(harvest.quota for site in run.model.sites for harvest in site.harvest),
        "the releases": has(run, "releases"),
        "the ceiling": has(run, "hard_limit"),
        "migration": run.patch_name is not None,
    }
    return [name for name, present in parts.items() if present]


def _feedbacks(run: Run) -> list[str]:
    parts = {
        "crowding": any(isinstance(site.density, SmoothLaw) for site in run.model.sites),
        "the Allee effect": has(run, "allee"),
        "the need for a mate": has(run, "sexes"),
        "inbreeding": not run.fractional and run.model.inbreeding and run.model.inbreeding.lethal_equivalents,
    }
    return [name for name, present in parts.items() if present]


def _died(run: Run, extinct: float) -> str:
    lost = round(extinct * run.replicates)
    if run.replicates == 1:
        return "the population died out"
    return f"{'all' if lost == run.replicates else f'{lost:,} of'} {run.replicates:,} populations died out"
