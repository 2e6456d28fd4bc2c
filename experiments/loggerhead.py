"""Is it better to protect the loggerhead's eggs, or its larger turtles?

Each plan raises the yearly survival of one stage by a tenth. One more saves every egg.
"""

import matplotlib.pyplot as plt
from common import finish, start

import ibm
import matrix_ref as mr

options = start(__doc__)
turtles = mr.examples.load("loggerhead")  # a class for each age, named as in "subadult, age 16"
groups = {
    "eggs": ["egg"],
    "small juveniles": ["small juvenile"],
    "large juveniles": ["large juvenile"],
    "subadults": ["subadult"],
    "adults": ["novice", "remigrant", "mature"],
}
plans = {"no action": {}, "every egg saved": {"survival.egg*": 1}}
plans |= {f"{name} +10%": {f"survival.{stage}*.scale": 1.1 for stage in groups[name]} for name in groups}

replicates = 200 if options.quick else 1000
sweep = ibm.sweep(turtles, scenarios=plans, initial=1000, steps=100, replicates=replicates, seed=options.seed)

# Only survivors breed, so a class's survival scales its whole column of the matrix.
by_class = dict(zip(turtles.stages, mr.analyze(turtles).elasticity.sum(axis=0), strict=True))
elasticity = {
    f"{name} +10%": sum(value for age, value in by_class.items() if age.startswith(tuple(stages)))
    for name, stages in groups.items()
}
table = sweep[sweep["outcome"] == "extinction"][
    ["scenario", "estimate", "low", "high", "expected", "verdict"]
]
table["elasticity"] = [elasticity.get(plan) for plan in plans]
table["growth_rate"] = [mr.analyze(ibm.vary(turtles, plan)).growth_rate for plan in plans.values()]

_, (left, right) = plt.subplots(1, 2, sharey=True)
left.barh(range(len(table)), table["elasticity"], height=0.6)
left.set(xlabel="Elasticity of λ to the stage's survival")
ibm.plot.sweep_scenarios(sweep, outcome="extinction", ax=right)
right.set(xlabel="Chance that 1,000 turtles die out within 100 years", xlim=0)
finish(table.assign(replicates=replicates), options.out)
