"""The runs that people usually make: small populations, many classes and variable years."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from plain import PlainLoop
from timing import popibm, race, simulate
from workloads import GRID_CLASSES, GRID_SIZES, WORKLOADS, V, Workload, grid, grid_model, published

import ibm
import matrix_ref as mr

#: The chance that any of a section's plain loops is wrongly said to disagree with theory.
ALPHA = 0.001
#: The least of many noisy figures is too low, so a case near its target is timed again, for longer.
ROUNDS, MORE_ROUNDS, CLOSE = 3, 21, 1.3


def gain(load: Workload, loop: PlainLoop, target: float, rounds: int = ROUNDS) -> tuple[float, float]:
    """How many times as fast as the plain loop popibm is: on a model that has run before, and a new one.

    A model keeps its tables and its start between runs. The plain loop's are always made beforehand.
    """
    unused = [replace(load, model=replace(load.model)) for _ in range(rounds)]
    contenders = {"again": popibm(load), "new": lambda: simulate(unused.pop()).counts, "plain loop": loop}
    times, _ = race(contenders, rounds=rounds)
    if rounds == ROUNDS and times["plain loop"] < CLOSE * target * times["new"]:
        return gain(load, loop, target, MORE_ROUNDS)
    return times["plain loop"] / times["again"], times["plain loop"] / times["new"]


def show_range(gains: dict[str, tuple[float, float]]) -> None:
    for column, title in enumerate(("run before", "first run")):
        values = {case: pair[column] for case, pair in gains.items()}
        worst, median = sorted(values, key=values.__getitem__)[:3], np.median(list(values.values()))
        print(f"  {title}: median {median:.1f}, best {max(values.values()):.1f}, worst", end=" ")
        print("; ".join(f"{values[case]:.2f} ({case})" for case in worst))


def show_viability() -> None:
    def whole_analysis() -> np.ndarray:
        run = simulate(V)
        ibm.validate(run)
        ibm.viability(run)
        return run.counts

    loop = PlainLoop(simulate(V))
    times, _ = race(
        {
            "popibm": popibm(V),
            "plain loop": loop,
            "histories": popibm(V, histories=True),
            "count engine": popibm(V, engine="counts"),
            "with validate and viability": whole_analysis,
        }
    )
    print("\nV")
    for name, ns in times.items():
        print(f"  {name:28}{ns:8.2f} ns{ns / times['plain loop']:8.2f}× the plain loop's time")
    print(f"  popibm is {times['plain loop'] / times['popibm']:.1f}× as fast as the plain loop")
    print(f"  validation of the plain loop's counts: {loop.validation(ALPHA).verdict}")


def show_published(path: Path, every: int) -> None:
    loads, gains, disagree = dict(list(published(path).items())[::every]), {}, []
    for name, load in loads.items():
        loop = PlainLoop(simulate(load))
        gains[f"{name}, of {len(load.model.stages)} stages"] = gain(load, loop, target=4)
        if len(gains) % 10 == 1 and not loop.validation(ALPHA * 10 / (len(loads) + 9)).passed:
            disagree.append(name)
    print(f"\n{len(loads)} published models, times as fast as the plain loop")
    show_range(gains)
    print(f"  of every tenth plain loop, those that fail validation: {', '.join(disagree) or 'none'}")


def show_grid() -> None:
    print("\nThe grid, times as fast as the plain loop, for a model that has run before")
    print(f"  {'classes':>7}  {'rates':10}{'noise':6}" + "".join(f"{size:>8,}" for size in GRID_SIZES))
    gains, disagree, cases = {}, [], list(grid())
    for (rates, noisy), loads in cases:
        classes = len(loads[0].model.expanded().stages)
        print(f"  {classes:7}  {rates:10}{'yes' if noisy else 'no':6}", end="")
        for load in loads:
            case = f"{load.size:,} in {classes} classes, {rates}{', with noise' * noisy}"
            loop = PlainLoop(simulate(load))
            gains[case] = gain(load, loop, target=1)
            print(f"{gains[case][0]:8.1f}", end="", flush=True)
            if load.size == 1000 and not loop.validation(ALPHA / len(cases)).passed:
                disagree.append(case)
        print()
    show_range(gains)
    print(f"  plain loops of 1,000 that fail validation: {'; '.join(disagree) or 'none'}")


def show_engines() -> None:
    sizes = (30, 100, 300, 1000, 10_000)
    print("\nThe count engine, times as fast as the individual one")
    print(f"  {'':26}" + "".join(f"{size:>8,}" for size in sizes))
    models: dict[str, mr.Model] = {
        "W": WORKLOADS["W-many"].model,
        "stages": WORKLOADS["stages"].model,
        "V, with the ceiling there": V.model,
        f"{GRID_CLASSES[-1]} ages": grid_model(GRID_CLASSES[-1], "different", noisy=False),
    }
    for name, model in models.items():
        print(f"  {name:26}", end="")
        for size in sizes:
            scaled = replace(model, capacity=size) if model.capacity else model
            load = Workload(scaled, size, 100, min(1000, 2_000_000 // size))
            times, _ = race({"individuals": popibm(load), "counts": popibm(load, engine="counts")}, rounds=5)
            print(f"{times['individuals'] / times['counts']:8.1f}", end="", flush=True)
        print()
