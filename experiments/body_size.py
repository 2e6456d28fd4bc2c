"""Can slow growth alone hold a population in check?

Crowded fish stay small, and small fish lay few eggs. Nothing else depends on density, and there is no K.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import COLOURS, finish, start

import ibm
import matrix_ref as mr


def grow(length: float, N: int, random: Any) -> float:
    """Close 40% of the gap to a final length that crowding lowers, give or take 2 cm."""
    return length + 0.4 * (60 / (1 + N / 2000) - length) + random.uniform(-2, 2)


rules = ibm.Rules(
    traits={"length": 5.0},
    update=grow,
    inherit=lambda: 5.0,
    fertility=lambda length: (length / 25) ** 3,
)


def equilibrium(survival: float) -> tuple[float, np.ndarray]:
    """The N at which R0 is 1, and the mean length at each age then."""
    sizes, age = np.arange(10_000, 0, -1), np.arange(100)
    final = 60 / (1 + sizes[:, None] / 2000)
    mean, variance = final - (final - 5) * 0.6**age, 4 / 3 * (1 - 0.36**age) / (1 - 0.36)
    r0 = (mean**3 + 3 * mean * variance) / 25**3 @ survival**age
    return np.interp(1, r0, sizes), mean[abs(r0 - 1).argmin()]


options = start(__doc__)
replicates, rows = 20 if options.quick else 60, []
_, (left, right) = plt.subplots(1, 2)
for survival, colour in zip((0.4, 0.6, 0.8), COLOURS, strict=False):
    fish = mr.LifeCycle(U=[[survival]], F=[[1]])
    run = ibm.simulate(
        fish, rules=rules, initial=200, steps=150, replicates=replicates, seed=options.seed, living=150
    )
    sizes, (size, lengths) = pd.Series(run.totals[:, 100:].mean(axis=1)), equilibrium(survival)
    living = run.living(150).query("age <= 8")
    at_five = living.query("age == 5").groupby("replicate")["length"].mean()
    rows.append(
        {"survival": survival, "size": sizes.mean(), "size_error": sizes.sem(), "expected_size": size}
        | {"length_at_5": at_five.mean(), "length_error": at_five.sem(), "expected_length": lengths[5]}
    )
    left.plot(run.totals[0, :81], color=colour, label=f"survival {survival}")
    left.axhline(size, color=colour, ls=":")
    right.plot(living.groupby("age")["length"].mean(), "o", color=colour)
    right.plot(lengths[:9], color=colour, ls=":")

left.set(title="One replicate of each. Dotted: where R0 = 1", xlabel="Year", ylabel="Fish", ylim=0)
left.legend(loc=(0.6, 0.58))
right.set(title="In year 150", xlabel="Age (years)", ylabel="Mean length (cm)", ylim=0)
finish(pd.DataFrame(rows).assign(replicates=replicates), options.out)
