"""How much does chance matter to a small population?

Pods of killer whales are founded by a few mature females. Every year is alike, and λ is 1.025.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import finish, start

import ibm
import matrix_ref as mr

options = start(__doc__)
whales, replicates = mr.examples.load("killer-whale"), 2000 if options.quick else 10_000

rows = []
for founders in (1, 2, 3, 4, 6, 8, 16, 32):
    setting = {"initial": {"mature": founders}, "steps": 100}
    run = ibm.simulate(whales, **setting, replicates=replicates, seed=options.seed)
    exact = mr.moments(whales, **setting)
    squares = (run.totals[:, -1] / exact.total_mean[-1] - 1) ** 2
    spread = np.sqrt(squares.mean())
    rows.append(
        {
            "founders": founders,
            "replicates": replicates,
            "spread": spread,
            "spread_error": squares.std() / np.sqrt(replicates) / (2 * spread),
            "exact_spread": np.sqrt(exact.total_variance[-1]) / exact.total_mean[-1],
            "extinct": np.mean(run.totals[:, -1] == 0),
            "exact_extinct": mr.extinction_probability(whales, **setting)[-1],
        }
    )
table = pd.DataFrame(rows)

_, (left, right) = plt.subplots(1, 2)
for ax, column in ((left, "spread"), (right, "extinct")):
    ax.plot(table["founders"], table[column], "o", label="simulated", zorder=3)
    ax.plot(table["founders"], table[f"exact_{column}"], label="exact")
    ax.set(xscale="log", xlabel="Founding females")
    ax.set_xticks([1, 2, 4, 8, 16, 32], ["1", "2", "4", "8", "16", "32"])
    ax.minorticks_off()
left.set(ylabel="Spread of size after 100 years (sd / mean)", ylim=0)
right.set(ylabel="Chance of extinction within 100 years")
right.legend()
finish(table, options.out)
