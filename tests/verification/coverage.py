"""How often each printed interval misses the truth without a warning.

One large run is cut into independent samples. The truth is exact where theory has it, and otherwise the
large run's own value. `python -m tests.verification.coverage` prints the misses of each kind of interval.
"""

import itertools
import math
from collections import defaultdict
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

import ibm
import matrix_ref as mr
from ibm.outcomes.estimates import Estimate
from ibm.outcomes.impacts import paired_difference
from ibm.outcomes.measures import Measures
from ibm.validation.result import CHECKS, Check, Validation

CYCLE = mr.LifeCycle.from_stages(
    [0.5, 0.7, 0.8], [1, 0.5], [0, 0, 1.5], stages=["chick", "juvenile", "adult"]
)
DECLINING, BOOM = (replace(CYCLE, F=CYCLE.F * factor) for factor in (0.25, 12))
UNCHECKED = Validation(
    alpha=0.001, checks=tuple(Check(check=name, status="not applicable") for name in CHECKS)
)


class Case(NamedTuple):
    """A model, and the change to it that is compared in pairs."""

    model: mr.Model
    initial: int
    steps: int
    change: dict = {"survival.scale": 0.98}  # noqa: RUF012
    engine: str = "counts"


def ceiling(cycle, capacity, **parts):
    return mr.Model(cycle, capacity, mr.Ceiling(), **parts)


TAME = {
    "constant rates": Case(mr.Model(CYCLE), 200, 15),
    "mild noise, smooth K": Case(
        mr.Model(CYCLE, 300, noise=mr.Noise(survival_sd=0.02, fertility_cv=0.1)), 200, 20
    ),
}
WILD = {
    "strong noise": Case(mr.Model(CYCLE, noise=mr.Noise(survival_sd=0.2, fertility_cv=0.8)), 50, 50),
    "autocorrelated noise": Case(
        mr.Model(CYCLE, noise=mr.Noise(survival_sd=0.08, fertility_cv=0.4, autocorrelation=0.7)), 50, 25
    ),
    "catastrophes": Case(
        mr.Model(CYCLE, catastrophes=mr.Catastrophe(0.1, 0.6)), 50, 30, {"catastrophes.mortality": 0.3}
    ),
    "rare catastrophes, ceiling": Case(
        ceiling(CYCLE, 200, catastrophes=mr.Catastrophe(0.004, 0.8)), 200, 20, {"catastrophes.mortality": 0.4}
    ),
    "rare booms": Case(
        mr.Model(environment=mr.YearTypes([CYCLE, BOOM], probabilities=[0.995, 0.005])), 100, 15
    ),
    "runs of bad years": Case(
        mr.Model(
            CYCLE, 300, environment=mr.YearTypes([CYCLE, DECLINING], transitions=[[0.99, 0.1], [0.01, 0.9]])
        ),
        300,
        25,
    ),
    "near-certain extinction": Case(
        ceiling(DECLINING, 100, noise=mr.Noise(survival_sd=0.05, fertility_cv=0.3)), 10, 60
    ),
    "few founders, smooth K": Case(mr.Model(replace(CYCLE, F=CYCLE.F * 3), 300), 7, 30),
    "decline to the end": Case(
        mr.Model(replace(CYCLE, F=CYCLE.F / 10), catastrophes=mr.Catastrophe(0.1, 0.5)), 30, 70
    ),
    "quota": Case(mr.Model(CYCLE, 400, harvest=mr.Harvest(quota=5)), 100, 30, {"harvest.quota": 4}),
    "quality, individuals": Case(
        mr.Model(CYCLE, quality=mr.Quality(frequencies=[0.9, 0.1], fertility=[0.5, 5], inheritance=0.5)),
        10,
        12,
        engine="individuals",
    ),
}
CASES = TAME | WILD
#: Every case has 20 replicates, and by turns many or very few.
SIZES = [(name, 20) for name in CASES] + list(zip(CASES, itertools.cycle([200, 4]), strict=False))
SAMPLES = 150
GROWTH = ("growth_rate", "demographic_variance", "environmental_variance", "equal_size")


def part_of(run, rows):
    def cut(holder, names):
        return {name: getattr(holder, name)[rows] for name in names if getattr(holder, name) is not None}

    draws = replace(run.draws, **cut(run.draws, [field.name for field in fields(run.draws)]))
    return replace(run, draws=draws, **cut(run, ("counts", "capacity", "class_counts", "removed")))


def printed(run, other):
    """Every estimate of a run, and its paired differences from another."""
    threshold = run.initial.sum() * 0.8
    ours, theirs = (Measures(one, UNCHECKED, threshold, None) for one in (run, other))
    risks = ibm.viability(run, threshold=threshold)
    found = dict(ours.estimates)
    found |= {"variance": ours.finals.variance, "median": ours.finals.median}
    found["share of a stage"] = ours.structure(min(run.steps, 15))[-1]
    found |= {f"viability {name}": getattr(risks, name) for name in GROWTH}
    found |= {name: getattr(risks.quasi_extinction, name) for name in ("median_time", "restricted_mean_time")}
    if risks.extinction.probability.value > 0.9:
        found["mean_time"] = risks.extinction.mean_time
    records = tuple(
        {"unseen": one.unseen, "notes": {name: estimate.note for name, estimate in one.estimates.items()}}
        for one in (ours, theirs)
    )
    for name, values in theirs.samples.items():
        found[f"paired {name}"] = paired_difference(name, values, ours.samples[name], records)
    return found, ours, theirs


def rates(estimates, truths):
    """For each name: the samples, those that missed without a warning, and those that were warned of."""
    tally = defaultdict(lambda: np.zeros(3, int))
    for name, found in estimates:
        if math.isfinite(truth := truths.get(name, math.nan)):
            slack = 1e-9 * abs(truth)
            missed = found.low > truth + slack or found.high < truth - slack
            tally[name] += [1, missed and not found.rough, found.rough]
    return dict(tally)


def measure(case, replicates, samples, seed=1):
    settings = {
        "initial": case.initial,
        "steps": case.steps,
        "engine": case.engine,
        "seed": seed,
        "threads": 1,
    }
    run = ibm.simulate(case.model, replicates=max(replicates * samples, 20_000), **settings)
    settings["initial"] = run.initial
    other = ibm.simulate(ibm.vary(case.model, case.change), replicates=run.replicates, **settings)
    whole, ours, theirs = printed(run, other)
    truths = {name: found.value for name, found in whole.items()}
    if math.isfinite(ours.finals.exact[0]):
        truths["final_size"], truths["variance"] = ours.finals.exact
        truths["paired final_size"] = theirs.finals.exact[0] - truths["final_size"]
        if case.model.classes is None:
            truths["growth_rate"] = ours.expected["growth_rate"]
            truths["paired growth_rate"] = theirs.expected["growth_rate"] - truths["growth_rate"]
    if ibm.viability(part_of(run, slice(2))).yearly_growth.uncrowded:
        truths["viability environmental_variance"] = mr.variance_split(case.model).environmental
    cuts = (slice(place * replicates, (place + 1) * replicates) for place in range(samples))
    found = (item for rows in cuts for item in printed(part_of(run, rows), part_of(other, rows))[0].items())
    return rates(found, truths)


def measure_all():
    return {(name, replicates): measure(CASES[name], replicates, SAMPLES) for name, replicates in SIZES}


LIVES = {
    "constant rates, 1 replicate": (mr.Model(CYCLE), 200, 1),
    "constant rates, 5 small replicates": (mr.Model(CYCLE), 8, 5),
    "strong noise, 10 replicates": (WILD["strong noise"].model, 20, 10),
    "catastrophes and K, 5 replicates": (mr.Model(CYCLE, 100, catastrophes=mr.Catastrophe(0.05, 0.6)), 50, 5),
}
_TABLES = {
    "cohort_table": "survivorship",
    "static_table": "survivorship",
    "lifespans": "share",
    "lifetime_offspring": "share",
    "parent_ages": "share",
    "ages_in_stages": "mean_age",
    "founder_lines": "share",
}


def _lives(model, initial, replicates, seed):
    """Every row of every table."""
    settings = {"initial": initial, "steps": 12, "replicates": replicates, "seed": seed, "threads": 1}
    result = ibm.lives(ibm.simulate(model, histories=True, **settings), horizon=6)
    tables = {name: (getattr(result, name), column) for name, column in _TABLES.items()}
    for name, (table, column) in (tables | {"summary": (result.summary(), "value")}).items():
        for row, *cells in table[[column, "low", "high", "note"]].itertuples():
            yield (name, row), Estimate(*cells)


def measure_lives(model, initial, replicates, samples):
    truths = {name: found.value for name, found in _lives(model, initial, 500 * replicates, samples)}
    return rates(
        (item for seed in range(samples) for item in _lives(model, initial, replicates, seed)), truths
    )


def print_table(measured, lives):
    """For each interval: the number made, the share missed, the most in one case, the share rough."""
    cells = defaultdict(dict)
    for place, tallies in measured.items():
        for interval, tally in tallies.items():
            cells[interval][place] = tally
    for name, tallies in lives.items():
        for (table, row), tally in tallies.items():
            cells[f"lives: {table}"][name, row] = tally
    for interval, tallies in cells.items():
        made, missed, rough = sum(tallies.values())
        worst = max(tally[1] for tally in tallies.values())
        print(f"| {interval} | {made:,} | {missed / made:.1%} | {worst} | {rough / made:.0%} |")


if __name__ == "__main__":
    print_table(measure_all(), {name: measure_lives(*case, SAMPLES) for name, case in LIVES.items()})
