"""Does a population track a cycling carrying capacity, or average over it?

K swings between 4,000 and 16,000 with a period c of 20 years. Only the growth rate r differs.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import finish, start

import ibm
import matrix_ref as mr

options = start(__doc__)
period, replicates = 20, 20 if options.quick else 60
capacity, shown = mr.CyclicK(mean=10_000, amplitude=6000, period=period), (0.01, 0.2, 3)

rows = []
_, (left, right) = plt.subplots(1, 2)
for r in shown if options.quick else (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 3):
    cycle = mr.LifeCycle(U=[[0.9]], F=[[np.exp(r) - 0.9]])
    model = mr.Model(cycle, capacity, mr.BevertonHolt(acts_on="all"))
    steps = period * (3 + round(6 / (r * period)))  # whole cycles, and enough to forget the start
    run = ibm.simulate(model, initial=8000, steps=steps, replicates=replicates, seed=options.seed)
    sizes = run.totals[:, -2 * period - 1 :]
    path, theory = sizes.mean(axis=0), mr.mean_size(model)
    simulated = {"mean": path[1:].mean(), "minimum": path.min(), "maximum": path.max()}
    exact = {f"exact_{name}": getattr(theory, name) for name in simulated}
    error = sizes.std(axis=0, ddof=1).max() / np.sqrt(replicates)  # the largest along the path
    rows.append({"r_times_c": r * period, "replicates": replicates, **simulated, "error": error, **exact})
    if r in shown:
        left.plot(path, lw=2, label=f"r·c = {r * period:g}")
table = pd.DataFrame(rows)

left.plot(run.capacity[0, -2 * period - 1 :], "k:", label="K")
left.set(xlabel="Year", ylabel="Mean population size", ylim=(0, 19_000))
left.legend(ncols=4, loc="upper center")
right.fill_between("r_times_c", "exact_minimum", "exact_maximum", data=table, alpha=0.15, label="exact swing")
right.plot("r_times_c", "exact_mean", data=table, color="C0", label="exact mean")
right.plot(table["r_times_c"], table[list(simulated)], "o", color="C0", label=["simulated", None, None])
right.axhline(theory.tracking, color="C1", ls="--", label="mean of K")
right.axhline(theory.averaging, color="C2", ls="--", label="harmonic mean of K")
right.set(xscale="log", xlabel="r·c", ylabel="Mean, lowest and highest size", ylim=(0, 19_000))
right.legend(ncols=2, loc="upper left")
finish(table, options.out)
