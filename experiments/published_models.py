"""Does the simulator agree with exact theory on every valid model of a published set?

    python experiments/published_models.py models.json.gz [--every 25] [--seed 1]

The file is a JSON list of records with an id and the matrices U, F and C. Each valid model starts with
individuals in every stage, so that every rate is used. Models whose populations can be listed go through the
individual engine; the rest, and all with over 10,000 young a parent, go through the count engine. Survival
above 1 is rescaled, and those models are tallied apart. Exit status 1 means that a run did not pass.
"""

import argparse
import gzip
import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import ibm
import matrix_ref as mr

#: The chance of any false alarm in the whole tally. Each run gets an equal share.
ALPHA = 0.01
FOUNDERS_A_STAGE = 20
STEPS = 20
FEWEST_STEPS = 3
REPLICATES = 400
FEWEST_REPLICATES = 10
#: The most individual-steps for one model, and the largest expected count.
WORK = 2e7
LARGEST_COUNT = 1e13
FERTILE = 1e4


def life_cycle(record: dict[str, Any]) -> tuple[str, mr.LifeCycle | None]:
    """A record's group in the tally, and its life cycle if it has one."""
    if "A_only" in record.get("flags", ()):  # never split into U, F and C, which are missing or all zero
        return "invalid", None
    for group, excess in (("valid", "refuse"), ("rescaled", "rescale")):
        try:
            return group, mr.LifeCycle(record["U"], record["F"], record["C"], excess_survival=excess)
        except mr.ModelError:
            continue
    return "invalid", None


def plans(cycle: mr.LifeCycle) -> list[dict[str, Any]]:
    """The runs to make of one life cycle: each as long as its engine can afford, up to STEPS."""
    initial = [FOUNDERS_A_STAGE] * len(cycle.stages)
    sizes, counts = [], np.array(initial, dtype=float)
    while len(sizes) < STEPS and (counts := cycle.matrix @ counts).sum() <= LARGEST_COUNT:
        sizes.append(counts.sum())
    work = sum(initial) + np.cumsum(sizes)
    # Prefer many replicates to many steps, but never go below a few steps.
    steps = max(int(np.sum(work * REPLICATES <= WORK)), FEWEST_STEPS)
    listed = steps <= len(work) and work[steps - 1] * FEWEST_REPLICATES <= 10 * WORK
    runs: list[dict[str, Any]] = []
    if listed:
        replicates = int(np.clip(WORK / work[steps - 1], FEWEST_REPLICATES, REPLICATES))
        runs.append({"engine": "individuals", "steps": steps, "replicates": replicates})
    if not listed or (cycle.F + cycle.C).sum(axis=0).max() > FERTILE:
        runs.append({"engine": "counts", "steps": max(len(sizes), 1), "replicates": REPLICATES})
    return [run | {"initial": initial} for run in runs]


def tally(records: list[dict[str, Any]], *, seed: int = 1, threads: int | None = None) -> Counter[Any]:
    """How many runs had each (group, engine, verdict). Those that did not pass are printed."""
    counted: Counter[Any] = Counter()
    runs = []
    for record in records:
        group, cycle = life_cycle(record)
        if cycle is None:
            counted[group, "none", "refused"] += 1
        else:
            runs += [(record["id"], group, cycle, plan) for plan in plans(cycle)]
    for place, (name, group, cycle, plan) in enumerate(runs):
        run = ibm.simulate(cycle, **plan, seed=seed * 10**6 + place, threads=threads, progress=False)
        check = ibm.validate(run, alpha=ALPHA / len(runs))
        counted[group, plan["engine"], check.verdict] += 1
        if not check.passed:
            print(f"{name}, {plan['engine']}, seed {run.seed}:\n{check}\n", flush=True)
    return counted


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", type=Path, help="a .json or .json.gz file")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth model")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    if not options.models.is_file() or options.every < 1:
        parser.error("models must be a file, and --every at least 1")
    data = options.models.read_bytes()
    records = json.loads(gzip.decompress(data) if options.models.suffix == ".gz" else data)[:: options.every]
    counted = tally(records, seed=options.seed, threads=options.threads)
    print(f"{len(records):,} models; chance of any false alarm at most {ALPHA:g}")
    for (group, engine, verdict), count in sorted(counted.items(), reverse=True):
        print(f"{group:<10}{engine:<13}{verdict:<13}{count:>6,}")
    return int(any(verdict not in ("passed", "refused") for *_, verdict in counted))


if __name__ == "__main__":
    sys.exit(main())
