"""Can populations with the same matrix run different risks?

Ten songbirds found a population with λ = 1.055. Only the timing of births and the offspring law differ.
"""

from common import finish, start

import ibm
import matrix_ref as mr

options = start(__doc__)
laws = {
    "at most two": mr.Litter(sizes={2: 1}),
    "Poisson": mr.Poisson(),
    "negative binomial": mr.NegativeBinomial(dispersion=0.5),
}
# "All" includes those who die before the next census.
timings = {"all breed": False, "survivors breed": True}
songbirds = {
    f"{law}, {timing}": mr.LifeCycle.from_leslie(
        survival=[0.35, 0.6],
        fertility=[0.455, 0.78],
        offspring=laws[law],
        only_survivors_breed=timings[timing],
    )
    for timing in timings
    for law in laws
}

replicates = 2000 if options.quick else 10_000
table = ibm.sweep(songbirds, initial=10, steps=50, replicates=replicates, seed=options.seed)

ax = ibm.plot.sweep_scenarios(table, outcome="extinction")
ax.set(xlim=(0, 1), xlabel="Chance of extinction within 50 years")
risks = table[table["outcome"] == "extinction"].assign(replicates=replicates)
finish(risks[["scenario", "replicates", "estimate", "low", "high", "expected", "verdict"]], options.out)
