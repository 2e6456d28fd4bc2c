"""How quick is matrix_ref? Beside matpopmod on published models, on 500 classes, and to import.

    python experiments/benchmarks/reference.py models.json.gz [--every 10]

Needs the benchmark group of dependencies. Times are CPU seconds, the best of three.
"""

import argparse
import gzip
import json
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import matpopmod
import numpy as np

import matrix_ref as mr

CLASSES = 500
STEPS = 100


def ours(moves: np.ndarray, births: np.ndarray) -> tuple[Any, ...]:
    facts = mr.analyze(mr.LifeCycle(moves, births))
    return facts.growth_rate, facts.stable_distribution, facts.reproductive_value, facts.net_reproductive_rate


def theirs(moves: np.ndarray, births: np.ndarray) -> tuple[Any, ...]:
    model = matpopmod.MPM(S=moves, F=births)
    return model.lmbd, model.w, model.v, model.R0


def each(analyse: Callable[..., Any], models: list[Any]) -> list[Any]:
    return [analyse(*model) for model in models]


def seconds(*jobs: Callable[[], Any]) -> list[float]:
    """Each job's best time. They take turns, so that a busy spell hits all alike."""
    best = [np.inf] * len(jobs)
    for _ in range(3):
        for place, job in enumerate(jobs):
            start = time.process_time()
            job()
            best[place] = min(best[place], time.process_time() - start)
    return best


def published(records: list[dict[str, Any]]) -> None:
    models = []
    for record in records:
        try:
            model = (
                np.array(record["U"], dtype=float),
                np.array([record["F"], record["C"]], dtype=float).sum(0),
            )
            ours(*model), theirs(*model)
        except Exception:  # matpopmod's refusals have no common base class
            continue
        models.append(model)
    mine, other = seconds(partial(each, ours, models), partial(each, theirs, models))
    print(f"λ, w, v and R0, input checks included, for the {len(models):,} models that both accept")
    print(f"  matrix_ref {1e6 * mine / len(models):8.0f} µs a model")
    print(f"  matpopmod  {1e6 * other / len(models):8.0f} µs a model, {other / mine:.1f} times as long")


def large() -> None:
    cycle = mr.LifeCycle.from_stages([0.97] * CLASSES, [0.8] * (CLASSES - 1), [0.04] * CLASSES)
    jobs: dict[str, Callable[[], Any]] = {
        "λ, w, v and R0": partial(ours, cycle.U, cycle.F),
        "the whole analysis": lambda: mr.analyze(cycle).reasons,
        f"moments for {STEPS} steps": lambda: mr.moments(cycle, initial=1000, steps=STEPS).covariance,
    }
    result, cube = 8e-6 * (STEPS + 1) * CLASSES**2, 8e-6 * CLASSES**3
    print(f"{CLASSES} classes: the covariances take {result:.0f} MB; a cubic array would be {cube:.0f} MB")
    for name, job in jobs.items():
        tracemalloc.start()
        job()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"  {name:<24}{seconds(job)[0]:7.2f} s{peak / 1e6:7.0f} MB at the peak")


def imports() -> None:
    print("In a new process")
    for code in ("import numpy", "from matrix_ref import analyze", "import matpopmod"):
        script = f"import time; start = time.process_time(); {code}; print(time.process_time() - start)"
        best = min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(3))
        print(f"  {code:<32}{best:6.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "models", type=Path, nargs="?", help="published models; left out, that part is skipped"
    )
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth model")
    options = parser.parse_args()
    if options.models:
        with warnings.catch_warnings(action="ignore"):
            published(json.loads(gzip.decompress(options.models.read_bytes()))[:: options.every])
    large()
    imports()


if __name__ == "__main__":
    main()
