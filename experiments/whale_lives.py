"""What are the lives behind a matrix like?

The killer whale's matrix has four stages and no ages. Its simulated individuals have ages, mothers and young.
"""

import matplotlib.pyplot as plt
from common import finish, start

import ibm
import matrix_ref as mr

options = start(__doc__)
whales, replicates = mr.examples.load("killer-whale"), 40 if options.quick else 120
run = ibm.simulate(whales, initial=20, steps=250, replicates=replicates, seed=options.seed, histories=True)
lives = ibm.lives(run)

_, axes = plt.subplots(3, 2, figsize=(10.4, 10.4))
ibm.plot.life_tables(lives, ax=axes[0, 0])
ibm.plot.lifespans(lives, ax=axes[0, 1])
ibm.plot.lifetime_offspring(lives, ax=axes[1, 0])
ibm.plot.parent_ages(lives, ax=axes[1, 1])
ibm.plot.ages_in_stages(lives, ax=axes[2, 0])
ibm.plot.founder_lines(lives, ax=axes[2, 1])
finish(lives.summary().reset_index(), options.out)
