"""Do differences between individuals raise the risk of extinction, or lower it?

Half of all newborns are poor for life, and half are good. The average founder always has the same rates.
"""

from functools import partial

from common import finish, start

import ibm
import matrix_ref as mr

options = start(__doc__)
cycle = mr.LifeCycle(U=[[0.6]], F=[[0.42]])


def unequal(gap: float, rate: str, inheritance: float) -> mr.Model:
    """The two types have 1 − gap and 1 + gap times the average rate."""
    types = mr.Quality(frequencies=[0.5, 0.5], inheritance=inheritance, **{rate: [1 - gap, 1 + gap]})
    return mr.Model(cycle, quality=types)


kinds = {
    "in fertility": partial(unequal, rate="fertility", inheritance=0),
    "in fertility, inherited": partial(unequal, rate="fertility", inheritance=1),
    "in survival": partial(unequal, rate="survival", inheritance=0),
}
gaps = [0, 0.5] if options.quick else [0, 0.1, 0.2, 0.3, 0.4, 0.5]
replicates = 4000 if options.quick else 10_000
sweep = ibm.sweep(kinds, grid={"gap": gaps}, initial=10, steps=30, replicates=replicates, seed=options.seed)

ax = ibm.plot.sweep_lines(sweep, outcome="extinction", x="gap", by="scenario")
ax.set(
    xlabel="How far each type is from the average rate", ylabel="Chance of extinction within 30 years", ylim=0
)
table = sweep[sweep["outcome"] == "extinction"].assign(replicates=replicates)
finish(
    table[["scenario", "gap", "replicates", "estimate", "low", "high", "expected", "verdict"]], options.out
)
