"""Which matters more: the luck of individuals, or the luck of the years?

Populations of many sizes take one step, in a world where survival and fertility vary from year to year.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import finish, start

import ibm
import matrix_ref as mr

options = start(__doc__)
replicates = 4000 if options.quick else 20_000
model = mr.Model(mr.LifeCycle(U=[[0.6]], F=[[0.45]]), noise=mr.Noise(survival_sd=0.05, fertility_cv=0.2))
split = mr.variance_split(model)

rows = []
for size in (2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000):
    run = ibm.simulate(model, initial=size, steps=1, replicates=replicates, seed=options.seed)
    growth = pd.Series(run.totals[:, 1] / size)
    error = ((growth - growth.mean()) ** 2).sem()
    rows.append({"size": size, "replicates": replicates, "variance": growth.var(), "error": error})
table = pd.DataFrame(rows).assign(environmental=split.environmental)
table["demographic"] = split.demographic / table["size"]

_, ax = plt.subplots(figsize=(6.4, 4.2))
sizes = np.geomspace(2, 5000)
ax.loglog("size", "variance", "o", data=table, label="simulated", zorder=3)
ax.loglog(sizes, split.environmental + split.demographic / sizes, label="exact: the sum of")
ax.loglog(sizes, split.demographic / sizes, "--", label=f"demographic, {split.demographic:.3g} / N")
ax.axhline(split.environmental, color="C3", ls="--", label=f"environmental, {split.environmental:.3g}")
ax.axvline(split.equal_size, color="grey", ls=":", label=f"equal at N = {split.equal_size:.0f}")
ax.set(xlabel="Population size, N", ylabel="Variance of one year's growth factor", ylim=(1e-3, 0.5))
ax.legend()
finish(table, options.out)
