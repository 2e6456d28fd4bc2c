"""The codes and records that kernels work with.

A model reaches the engine as a graph. An *edge* leads into a stage: from another stage (survivors), from
a *nursery* (newborns), or from outside (releases). A *brood* is a stage's young, or its clones. Broods
that are spread alike over the stages share a nursery. Stages with the same survival, or with the same mean
brood, share one `Rate`, so that it is worked out once. Classes of sex, age and quality are stages like any
other. A *site* is a patch, or the one place of a model without patches, and has a run of stages of its own.
"""

import functools
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Table = NDArray[Any]

# A row is one individual in 63 bits: its birth step above its id. Its stage is kept beside it, and is all
# that is kept unless `Settings.identified`.
ID_BITS = 41
ID_MASK = 2**ID_BITS - 1
BIRTH_ZERO = 2**21  # added to a birth step, which is negative for founders; 0 itself means unknown
NOBODY = ID_MASK  # the mother of founders and of the released

# A fate is the stage that an individual reaches, or the cause of its death.
NATURAL, CROWDING, CATASTROPHE, HARVEST, JOURNEY, ALIVE = range(2**16 - 8, 2**16 - 2)

# A log entry is an id with a stage above it, and above that a cause: its last 3 bits.
CAUSE_SHIFT = ID_BITS + 16

POISSON, NEGATIVE_BINOMIAL, LITTER = range(3)
UNREGULATED, BEVERTON_HOLT, RICKER, LINEAR = range(4)
ON_BIRTHS, ON_ALL, ON_RATES = range(3)  # what crowding acts on

YOUNG, CLONES = range(2)  # a stage's broods
SURVIVORS, NEWBORNS = range(2)  # whom a hazard meets
IDLE, MOTHER, SIRE = range(3)  # a stage's part in mating

# Each step has a stream for each purpose. Broods have one each, and so have the roles of rules.
FATES, ROUTES, THINNING, NURSERIES, CUTS, SIBLINGS = range(6)
LITTERS, OWN_LITTERS, RULES = 6, 8, 10
YIELD, POOL, MATES, FATHERS, EMBRYOS, GAMETES, STRANGERS, LEAVING, JOURNEYS = range(14, 23)

# Where a step stands, so that a kernel can return and be called again.
START, FOUND, DRAW, CONCEIVE, SETTLE, MOVE, CLOSE, ONE_PASS = range(8)

# Why a kernel returned.
DONE, PAUSED, NEEDS_ROOM, TOO_MANY, DRAW_IN_PARTS, MOVE_IN_PARTS, NEEDS_SAMPLER, FAILED, NEEDS_THREADS = (
    range(9)
)

# The rows of `Plan.me`, and the roles of rules.
AGE, STAGE, TIME, SIZE, CAPACITY, SURVIVAL, FERTILITY, SEX, PATCH, INBREEDING, COUNTS = range(11)
IDENTITY, ANSWER, TRAITS = range(11, 14)
SURVIVAL_RULE, FERTILITY_RULE, INHERIT_RULE, UPDATE_RULE = range(4)

# The phases are compiled apart, so that a run compiles only those that it uses. See `slots.phase`.
PHASES = 17
VARY_RATES, SET_CROWDING, FOLLOW_RULES, THIN, CUT, TRACE_MOTHERS, KEEP_TRAITS, KEEP_RECORDS = range(8)
TABULATE_SIZES, SAMPLE_LITTER = range(8, 10)
MIX_YEARS, MATE, TALLY, INBREED, DISPERSE, KEEP_TIES, SUM_CLASSES = range(10, PHASES)

# When records and traits are seen to.
FOUNDED, MOVED, ENDED = range(3)

# The logs.
BIRTHS, DEATHS, LISTED, SIRED = range(4)

# The rows of `Plan.ties` and of `Plan.scratch`, and the columns of `Plan.genes`.
PARTNER, SLOT = range(2)
LINED_UP, SPARE = range(2)
CARRIED, LETHALS = 2, 3  # after the two neutral alleles: how many lethals, and then their loci in order

# Each site has four of `Plan.factors`: 1, its crowding, its first-year survival, and their product.
CROWDED, FIRST_YEAR, FACTORS = 1, 2, 4

# The columns of `Plan.tally`. Each nursery has one, from CONCEIVED on.
SURVIVING, CONCEIVED = range(2)

MAX_RUNGS = 64  # of the ladder of litter sizes
MAX_TABLED_MEAN = 30.0
MAX_COUNT = 2**53

Index = Annotated[int, "u4"]


@functools.cache
def layout(record: type) -> np.dtype[Any]:
    """The dtype of one of the records below. Kernels see an array's items with these attributes."""
    codes = {int: "i8", float: "f8", bool: "?"}
    fields = [
        (name, codes.get(kind) or kind.__metadata__[0]) for name, kind in record.__annotations__.items()
    ]
    return np.dtype(fields, align=True)


class Settings:
    key: int
    limit: int  # on the living of one replicate
    shared_from: int  # so many living, threads share a step
    individuals: bool  # whether this is the individual engine
    identified: bool  # whether anything can ask for an id or an age
    newborn_age: int
    only_survivors_breed: bool
    first_brood: int  # CLONES if a rule sets the young
    barren: int  # the brood whose mean is always 0, or a label that no brood has
    certain_arrival: bool  # whether every nursery has one edge, and nothing thins the newborn
    law: int  # of the young
    dispersion: float
    breeding: float
    litter_mean: float
    allee_on_all: bool  # in any site
    crowds_all: bool
    catastrophes: int  # how many of the hazards are catastrophes; the rest are harvests
    quotas: int  # how many of the cuts are quotas; any other is the ceiling
    first_birth_edge: Index
    first_release_edge: Index
    classes: int  # the stages of one site
    shown_stages: int  # those that rules know, if any rule needs a site's counts or size
    faithful: bool
    fixed_load: float  # a newborn is kept with chance exp(−this × F)
    lethals: float  # the mean number that a founder carries


class Site:
    density: int
    acts_on: int
    balance: float  # φ*, the keep probability at N = K
    theta: float
    lag: int
    weighted: bool  # whether its size, in crowding or scarcity, is other than the number of the living
    half_saturation: float
    allee_on_all: bool
    allee_relative: bool  # whether scarcity is measured against its value at K
    ceiling: float  # times K, or 0 for none
    females_per_male: float  # or 0 for no limit
    young_per_daughter: float
    pool: float
    first_inflow: Index  # in `Plan.inflows`: the edges of newborns, and then those of releases
    first_release: Index
    end_inflow: Index
    # In this step.
    year: int
    scarcity: float  # the chance of escaping it
    crowding: float
    size: int


class Clock:
    first_replicate: int
    replicate: Index  # within the batch
    step: Index
    next: int  # from START to ONE_PASS
    replicate_key: int
    key: int  # of this step
    living: int
    next_id: int
    parts: int  # how many parts threads share this step in
    stretch: int  # and how many individuals each has, in whole sets of lanes
    # This step's conditions.
    turn: int  # counts the batch's steps, from 1
    year: Index
    untabled: bool  # whether any litter has had to be sampled
    # What comes of it. This is known before anything is moved or logged.
    conceived: int
    arrivals: int  # the newborn and the released
    next_living: int
    labelled: int  # how many the last line-up has counted without listing them
    # Genes.
    slots: int  # how many have been used
    free: int  # how many of those are free again
    alleles: int  # how many neutral ones there have been
    loci: int  # and how many with a lethal
    # Where a rule went wrong.
    rule: int
    lane: int


class Stage:
    first_edge: Index  # its last is the first whose odds are 1
    age: int  # of founders and the released, or −1 if unknown
    site: Index
    shown: Index  # the stage that it is a class of
    male: bool
    role: int
    leaving: float  # the chance of setting out for another site
    first_link: Index
    end_link: Index
    # Its columns in the tallies, counted through all sites, or −1.
    mother: int
    newborn: int
    mover: int


class Link:
    shift: int  # from a stage to the same one in the other site
    up_to: float  # the share of those who leave that take this link or an earlier one
    odds: float  # and of those who take no earlier one, the share that take this
    survival: float


class Edge:
    target: Index
    onward: Index  # for newborns that can leave, the first of the edges that follow their stage's links
    arriving: int  # newborn or released, in this step


class Rate:
    """Its value is scale × factor × f(intercept + slope × deviate), where f is Φ or else exp."""

    value: float  # in this step
    scale: float
    intercept: float
    slope: float
    probit: bool
    deviate: Index  # which of `Plan.deviates`
    factor: Index  # and which of `Plan.factors`
    turn: int  # when the value was last set
    # Only for broods.
    noise: int  # broods with the same number differ in their scale alone
    law: int
    tabled: bool
    beyond: float  # the chance of a litter that passes every rung
    just_beyond: float  # and that of the smallest such litter


class Nursery:
    first_edge: Index
    end_edge: Index  # of those into its own site
    last_edge: Index  # the end of those into other sites, which follow
    conceived: int
    intensity: float  # in the count engine, the mean of a Poisson number more
    cursor: int  # in `Plan.mothers`


class Pool:
    """Some of those among whom a cut chooses."""

    undecided: int
    start: int  # how many are undecided in the pools before it
    sampled: int
    removed: int
