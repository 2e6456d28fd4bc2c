"""How fast is popibm, beside other ways to simulate the same individuals?

    uv run --with-requirements experiments/benchmarks/requirements.txt \\
        python experiments/benchmarks/simulator.py [SECTION ...] [--models FILE] [--avx2]

Times are CPU times of the public call on one thread, unless stated, in ns per individual per step.
Contenders take turns, and each one's median round counts.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import ordinary
import rivals
import structured
from plain import PlainLoop
from timing import popibm, race, simulate
from workloads import FERTILITY, SURVIVAL, WORKLOADS, Workload

import ibm
import matrix_ref as mr

#: What numba compiles for under --avx2: Intel's first processor with it, which has no AVX-512.
AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+bmi,+bmi2,+fma,+lzcnt,+popcnt,+sse4.2,-avx512f",
}

#: Each with how it is scaled down, on W-large and on W-many.
SLOWER = {
    "NumPy rows": (rivals.numpy_rows, {"steps": 10}, {"replicates": 2000}),
    "Mesa": (rivals.with_mesa, {"size": 30_000, "steps": 10}, {"replicates": 30}),
    "Starsim": (rivals.with_starsim, {"size": 200_000, "steps": 10}, {"replicates": 5}),
}


def shortened(load: Workload) -> Workload:
    """A fifth of the work, in populations of the same size."""
    if load.replicates == 1:
        return replace(load, steps=load.steps // 5)
    return replace(load, replicates=load.replicates // 5)


def verdict(load: Workload, counts: np.ndarray) -> str:
    """Anyone's counts, checked against the matrix expectation by popibm's validator."""
    return (
        "agrees"
        if ibm.validate(replace(simulate(load, engine="counts"), counts=counts)).passed
        else "DISAGREES"
    )


def show_rivals() -> None:
    for title, load in WORKLOADS.items():
        loads = {"popibm": load, "plain loop": shortened(load)}
        plain = PlainLoop(simulate(loads["plain loop"]))
        contenders = {"popibm": popibm(load), "plain loop": plain}
        if title.startswith("W-"):
            for name, (rival, large, many) in SLOWER.items():
                if not find_spec(name.split()[0].lower()):
                    print(f"{name} is not installed: see --help.")
                    continue
                loads[name] = replace(load, **(large if load.replicates == 1 else many))
                contenders[name] = partial(rival, loads[name])
        times, counts = race(contenders)
        print(f"\n{title}")
        for name, ns in times.items():
            check = verdict(loads[name], counts[name])
            scale = " × ".join(f"{number:,}" for number in loads[name].settings.values())
            print(f"  {name:12}{ns:10,.2f} ns{ns / times['popibm']:10,.1f}×  {scale:22}{check}")
        if title == "W-large":
            sizes = np.full((1, load.steps + 1), load.size)
            floor = race({"copy": lambda load=load, sizes=sizes: rivals.copy_rows(load) or sizes})[0]["copy"]
            print(f"  {'copying rows':12}{floor:10,.2f} ns{floor / times['popibm']:10,.1f}×")


def fill_fresh_memory(counts: np.ndarray) -> np.ndarray:
    """The floor under histories: writing 16 bytes for everyone who lived, to memory not used before."""
    np.ones(2 * (counts[:, 0].sum() + counts[:, 1:, 0].sum()), np.int64)
    return counts


def show_features() -> None:
    rules = ibm.Rules(survival=lambda age: SURVIVAL[age], fertility=lambda age: FERTILITY[age])
    for size in ("large", "many"):
        load = WORKLOADS[f"W-{size}"]
        contenders = {
            "popibm": popibm(load),
            "regulated": popibm(WORKLOADS[f"regulated, {size}"]),
            "histories": popibm(load, histories=True),
            "rules": popibm(load, rules=rules),
            "plain loop": PlainLoop(simulate(shortened(load))),
        }
        contenders["fresh memory"] = partial(fill_fresh_memory, simulate(load).counts)
        if size == "many":
            contenders |= {
                "count engine": popibm(load, engine="counts"),
                "NumPy counts": partial(rivals.numpy_counts, load),
            }
        times, _ = race(contenders)
        print(f"\nW-{size}")
        for name, ns in times.items():
            print(f"  {name:12}{ns:10.2f} ns{ns / times['popibm']:8.2f}× the time")
        print(f"  rules are {times['plain loop'] / times['rules']:.2f}× as fast as the plain loop")
        if size == "many":
            gain = times["NumPy counts"] / times["count engine"]
            print(f"  the count engine is {gain:.2f}× as fast as NumPy's counts")
        simulate(load, steps=1, histories=True).histories()
        run, start = simulate(load, histories=True), time.perf_counter()
        table, spent = run.histories(), time.perf_counter() - start
        print(
            f"  histories(): {len(table):,} rows, {spent * 1e9 / len(table):.0f} ns "
            f"and {table.memory_usage().sum() / len(table):.0f} bytes a row"
        )


def show_threads() -> None:
    print()
    for title in ("W-large", "W-many"):
        times, counts = race(
            {str(threads): popibm(WORKLOADS[title], threads=threads) for threads in (1, 2)},
            rounds=15,
            clock=time.perf_counter,
        )
        same = np.array_equal(*counts.values())
        print(f"{title}: two threads are {times['1'] / times['2']:.2f}× as fast; same counts: {same}")


def fresh_process(program: str, **environment: str) -> Any:
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=sys.path[0],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    return json.loads(done.stdout)


_MEASURE = """
import time, ibm, workloads
def peak():  # Linux only
    return 1024 * next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
options = dict(seed=1, threads=1, histories={histories})
ibm.simulate(workloads.W, initial=100, steps=2, **options)
before, best = peak(), 1e9
for _ in range(3):
    run = None
    start = time.perf_counter()
    run = ibm.simulate(workloads.W, initial={size}, steps={steps}, **options)
    best = min(best, time.perf_counter() - start)
rows = run.initial.sum() + run.counts[0, 1:, 0].sum() if {histories} else run.totals.max()
print([float(best * 1e9 / run.totals[:, :-1].sum()), float((peak() - before) / rows)])
"""


def show_scale() -> None:
    print("\nW in a fresh process: time, and growth of peak resident memory")
    for size, steps in ((10**6, 50), (10**6, 1000), (10**7, 50), (10**8, 50)):
        ns, memory = fresh_process(_MEASURE.format(size=size, steps=steps, histories=False))
        print(f"  {size:11,} for {steps:4} steps {ns:6.2f} ns {memory:6.1f} bytes for each living individual")
    _, memory = fresh_process(_MEASURE.format(size=10**6, steps=50, histories=True))
    print(f"  W-large with histories: {memory:.1f} bytes for each individual that ever lived")


def vectors() -> str:
    """The widest registers in a freshly compiled phase of the engine."""
    program = (
        "from ibm.engine.fates import thin; code = thin._compiled._library.get_asm_str(); "
        "print([int('%zmm' in code), int('%ymm' in code)])"
    )
    with tempfile.TemporaryDirectory() as cache:
        widest, wide = fresh_process(program, NUMBA_CACHE_DIR=cache)
    return "AVX-512" if widest else "AVX2 without AVX-512" if wide else "neither AVX2 nor AVX-512"


def main() -> int:
    sections = {
        "rivals": show_rivals,
        "viability": ordinary.show_viability,
        "published": lambda: ordinary.show_published(options.models, options.every),
        "grid": ordinary.show_grid,
        "engines": ordinary.show_engines,
        "features": show_features,
        "threads": show_threads,
        "scale": show_scale,
        "structure": structured.show_speed,
        "pedigree": structured.show_memory,
        "patches": structured.show_patches,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    parser.add_argument(
        "--models", type=Path, metavar="FILE", help="models.json.gz, for the section published"
    )
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth published model")
    parser.add_argument("--avx2", action="store_true", help="compile everything without AVX-512")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"No section is called {', '.join(unknown)}. Choose from {', '.join(sections)}.")
    chosen = options.sections or [name for name in sections if name != "published" or options.models]
    if "published" in chosen and not (options.models and options.models.is_file() and options.every > 0):
        parser.error("The section published needs the file models.json.gz as --models, and --every above 0.")
    if options.avx2 and not AVX2.items() <= os.environ.items():
        return subprocess.run([sys.executable, *sys.argv], env=os.environ | AVX2).returncode
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}, {vectors()}")
    warnings.simplefilter("ignore", mr.ModelWarning)
    for section in chosen:
        sections[section]()
    return 0


if __name__ == "__main__":
    sys.exit(main())
