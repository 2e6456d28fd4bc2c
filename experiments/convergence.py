"""Does a population forget how it started?

The textbook life table runs from two very different starts, beside a beetle that breeds only at age two.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import COLOURS, finish, start

import ibm
import matrix_ref as mr

options = start(__doc__)
replicates, steps = 20 if options.quick else 200, 9
textbook, beetle = mr.examples.load("textbook"), mr.examples.load("beetle")
cases = {
    "textbook, all newborn": (textbook, [200, 0, 0, 0]),
    "textbook, even ages": (textbook, [50, 50, 50, 50]),
    "beetle, even ages": (beetle, [100, 100, 100]),
}


def describe(counts: np.ndarray, cycle: mr.LifeCycle) -> pd.DataFrame:
    """Each step's growth, and the share that would have to change age to make the stable distribution."""
    size = pd.Series(counts.sum(axis=1))
    gap = counts / counts.sum(axis=1, keepdims=True) - mr.analyze(cycle).stable_distribution
    return pd.DataFrame({"growth": size / size.shift(), "distance": abs(gap).sum(axis=1) / 2})


tables = []
_, (left, right) = plt.subplots(1, 2)
for (name, (cycle, initial)), colour in zip(cases.items(), COLOURS, strict=False):
    run = ibm.simulate(cycle, initial=initial, steps=steps, replicates=replicates, seed=options.seed)
    simulated = describe(run.counts.mean(axis=0), cycle)
    projected = describe(mr.project(cycle, initial=initial, steps=steps), cycle)
    for ax, column in ((left, "growth"), (right, "distance")):
        ax.plot(simulated[column], "o", color=colour, label=name)
        ax.plot(projected[column], color=colour)
    both = simulated.join(projected.add_prefix("projected_")).reset_index(names="step")
    tables.append(both.assign(case=name, replicates=replicates))

left.axhline(mr.analyze(textbook).growth_rate, color="grey", ls=":", zorder=0)
left.set(title="Dots: simulated. Lines: projected. Dotted: λ", xlabel="Year", ylabel="N(t) / N(t − 1)")
right.set(xlabel="Year", ylabel="Distance from the stable ages", ylim=(-0.02, 0.6))
right.legend(loc="upper right")
finish(pd.concat(tables), options.out)
