import ibm
import matrix_ref as mr

TEXTBOOK = mr.examples.load("textbook")
PRE = mr.examples.description("textbook").life_cycle("pre")
LAWS = [mr.Poisson(), mr.NegativeBinomial(0.7), mr.Litter({1: 0.3, 4: 0.7}, breeding=0.8)]
TABLES = [
    "cohort_table",
    "static_table",
    "lifespans",
    "lifetime_offspring",
    "parent_ages",
    "ages_in_stages",
    "founder_lines",
]
#: No chance at all: everyone is counted at three censuses, and has two young in her first step.
CLOCKWORK = mr.LifeCycle.from_leslie([1, 1], [2, 0, 0], offspring=mr.Litter({2: 1}))


def plant(**options):
    """Stasis, shrinkage, two newborn stages and clones. Its founders have no age."""
    U = [[0.2, 0, 0], [0.3, 0.4, 0.2], [0, 0.35, 0.6]]
    F = [[0, 0.3, 1.2], [0, 0.1, 0.3], [0, 0, 0]]
    C = [[0, 0, 0], [0, 0, 0], [0, 0, 0.1]]
    return mr.LifeCycle(U, F, C, stages=["seed", "small", "large"], **options)


def simulate(model, initial, steps, replicates=10, seed=1, **options):
    settings = {"initial": initial, "steps": steps, "replicates": replicates, "seed": seed}
    return ibm.simulate(model, **settings, histories=True, threads=1, **options)
