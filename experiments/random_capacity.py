"""How far below its mean carrying capacity does a population sit, when K varies at random?

K is a million on average, so that the luck of individuals does not matter.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import COLOURS, finish, start

import ibm
import matrix_ref as mr

options = start(__doc__)
K, replicates = 1_000_000, 500
variations = [0.1, 0.3, 0.5] if options.quick else np.arange(1, 11) / 20


def measure(r: float, variation: float) -> dict[str, float]:
    """Mean size as a share of the mean K, once the start is forgotten."""
    cycle = mr.LifeCycle(U=[[0.9]], F=[[np.exp(r) - 0.9]])
    model = mr.Model(cycle, mr.RandomK(mean=K, sd=variation * K), mr.BevertonHolt(acts_on="all"))
    run = ibm.simulate(model, initial=K, steps=500, replicates=replicates, seed=options.seed, engine="counts")
    means, theory = pd.Series(run.totals[:, 100:].mean(axis=1) / K), mr.mean_size(model)
    rules = {"second_order": theory.second_order / K, "course_rule": theory.course_rule / K}
    return {"r": r, "variation": variation, "mean": means.mean(), "error": means.sem(), **rules}


table = pd.DataFrame(measure(r, variation) for r in (0.1, 1, 3) for variation in variations)

_, ax = plt.subplots(figsize=(6.4, 4.2))
for (r, rows), colour in zip(table.groupby("r"), COLOURS, strict=False):
    ax.plot("variation", "mean", "o", data=rows, color=colour, label=f"simulated, r = {r:g}")
    ax.plot(rows["variation"], rows["second_order"], color=colour)
ax.plot([], [], color="grey", label="second order, 1 − 2v²/(λ + 1)")
ax.plot("variation", "course_rule", "k:", data=rows, label="course rule, 1 − v²/2")
ax.set(xlabel="Variation in K, v = sd / mean", ylabel="Mean size / mean K")
ax.legend()
finish(table.assign(replicates=replicates), options.out)
