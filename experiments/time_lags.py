"""What happens when crowding acts late?

A population with r = 0.1 grows towards K, but each year answers to its size τ years before.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import finish, start

import ibm
import matrix_ref as mr

options = start(__doc__)
r, K, replicates, shown = 0.1, 5000, 20, (2, 10, 20)
cycle = mr.LifeCycle(U=[[0.8]], F=[[np.exp(r) - 0.8]])
setting, late = {"initial": 500, "steps": 600}, slice(400, None)

rows = []
_, (left, right) = plt.subplots(1, 2)
for lag in shown if options.quick else range(0, 23, 2):
    model = mr.Model(cycle, K, mr.Ricker(acts_on="all", lag=lag))
    sizes = ibm.simulate(model, **setting, replicates=replicates, seed=options.seed).totals / K
    path = mr.project(model, **setting)[:, 0] / K
    first_peak = pd.Series(sizes[:, path[:120].argmax()])
    swing = pd.Series(np.sqrt(((sizes[:, late] - 1) ** 2).mean(axis=1)))
    rows.append(
        {
            "r_times_lag": r * lag,
            "peak": first_peak.mean(),
            "peak_error": first_peak.sem(),
            "projected_peak": path[:120].max(),
            "swing": swing.mean(),
            "swing_error": swing.sem(),
            "projected_swing": np.sqrt(((path[late] - 1) ** 2).mean()),
        }
    )
    if lag in shown:
        left.plot(sizes[0, :300], label=f"r·τ = {r * lag:g}")
table = pd.DataFrame(rows)

left.axhline(1, color="black", ls=":")
left.set(title="One replicate of each", xlabel="Year", ylabel="Size / K", ylim=(0, 3.8))
left.legend(ncols=3, loc="upper center")
right.plot(table["r_times_lag"], table["peak"] - 1, "o", color="C3", label="first overshoot")
right.plot(table["r_times_lag"], table["projected_peak"] - 1, color="C3")
right.plot("r_times_lag", "swing", "s", data=table, color="C4", label="lasting swing (root mean square)")
right.plot(table["r_times_lag"], table["projected_swing"], color="C4")
right.vlines([1 / np.e, np.pi / 2], 0, 2, color="grey", ls=":", label="r·τ = 1/e and π/2")
right.set(title="Dots: simulated. Lines: projected", xlabel="r·τ", ylabel="Distance from K, as a share of K")
right.legend(loc="upper left")
finish(table.assign(replicates=replicates), options.out)
