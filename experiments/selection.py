"""Can selection on a heritable trait rescue a population?

An annual plant flowers on day 0, but the best day has moved to 3. Daughters take after their mothers.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import COLOURS, finish, start

import ibm
import matrix_ref as mr

BEST, WIDTH, MOST_SEEDS = 3.0, 2.0, 2.0
FOUNDERS, STEPS = 200, 15


def seeds(day: float) -> float:
    return MOST_SEEDS * np.exp(-0.5 * ((day - BEST) / WIDTH) ** 2)


def rules(heritability: float) -> ibm.Rules:
    def daughter(day: float, random: Any) -> float:
        return random.normal(heritability * day, np.sqrt(1 - heritability**2))

    return ibm.Rules(traits={"day": 0.0}, fertility=seeds, inherit=daughter)


def expected(heritability: float) -> pd.DataFrame:
    """The exact mean size and day. Selection and inheritance both keep the days normally distributed."""
    size, mean, variance, rows = FOUNDERS, 0.0, 0.0, []
    for _ in range(STEPS + 1):
        rows.append({"expected_size": size, "expected_day": mean})
        total = variance + WIDTH**2
        size *= MOST_SEEDS * WIDTH / np.sqrt(total) * np.exp(-0.5 * (mean - BEST) ** 2 / total)
        mean = heritability * (mean + (BEST - mean) * variance / total)
        variance = heritability**2 * variance * WIDTH**2 / total + 1 - heritability**2
    return pd.DataFrame(rows)


options = start(__doc__)
annual, replicates, tables = mr.LifeCycle(U=[[0]], F=[[1]]), 100 if options.quick else 400, []
setting = {"initial": FOUNDERS, "steps": STEPS, "replicates": replicates, "seed": options.seed}
_, (left, right) = plt.subplots(1, 2)
for heritability, colour in zip((0.0, 0.5, 0.8), COLOURS, strict=False):
    run = ibm.simulate(annual, rules=rules(heritability), living="all", **setting)
    sizes = pd.DataFrame(run.totals)
    days = run.living().groupby(["replicate", "step"])["day"].sum().unstack().reindex_like(sizes).fillna(0)
    day = days.sum() / sizes.sum()
    table = expected(heritability).assign(size=sizes.mean(), size_error=sizes.sem(), day=day)
    table["day_error"] = (days - day * sizes).sem() / sizes.mean()
    tables.append(
        table.reset_index(names="generation").assign(heritability=heritability, replicates=replicates)
    )
    for ax, column in ((left, "day"), (right, "size")):
        ax.plot(table[column], "o", color=colour, label=f"heritability {heritability:g}")
        ax.plot(table[f"expected_{column}"], color=colour)

left.set(title="Dots: simulated. Lines: exact", xlabel="Generation", ylabel="Mean flowering day")
right.set(xlabel="Generation", ylabel="Mean population size", yscale="log")
right.legend(loc="lower left")
finish(pd.concat(tables), options.out)
