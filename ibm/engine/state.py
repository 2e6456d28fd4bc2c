"""The codes and records that kernels work with.

A model reaches the engine as a graph. An *edge* leads into a stage: from another stage (survivors), from
a *nursery* (newborns), or from outside (releases). A *brood* is what one stage contributes to a nursery:
its young, or its clones. Stages whose newborns are spread alike over the stages share a nursery.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Table = NDArray[Any]

# A row is one individual in 63 bits: its birth step above its id. Its stage is the group that it is in.
ID_BITS = 41
ID_MASK = 2**ID_BITS - 1
BIRTH_ZERO = 2**21  # added to a birth step, which is negative for founders; 0 itself means unknown
NOBODY = ID_MASK  # the mother of founders and of the released

# A fate is the stage that an individual reaches, or the cause of its death.
NATURAL, CROWDING, CATASTROPHE, HARVEST, ALIVE = range(2**16 - 5, 2**16)

# A log entry is an id with a stage above it, and above that a cause, counted from NATURAL.
CAUSE_SHIFT = ID_BITS + 16

POISSON, NEGATIVE_BINOMIAL, LITTER = range(3)
UNREGULATED, BEVERTON_HOLT, RICKER, CEILING = range(4)

# Each step has a stream for each purpose. Then come one for each role of a rule, and one for each nursery.
FATES, YOUNG, CLONES, CUTS, VICTIMS, SIBLINGS, SPARED = range(7)
RULES, NURSERIES = 7, 11

# Where a step stands, so that a kernel can return and be called again.
FOUND, DRAW, SETTLE, CLOSE = range(4)

# Why a kernel returned.
DONE, PAUSED, NEEDS_ROOM, TOO_MANY, DRAW_IN_PARTS, MOVE_IN_PARTS, NEEDS_OTHER_BROODS, FAILED = range(8)

# The rows of `Plan.me`, and the roles of rules.
AGE, STAGE, TIME, SIZE, CAPACITY, SURVIVAL, FERTILITY, IDENTITY, ANSWER, TRAITS = range(10)
SURVIVAL_RULE, FERTILITY_RULE, INHERIT_RULE, UPDATE_RULE = range(4)

# The phases that are compiled apart, so that a run compiles only those that it uses. See `plan.phase`.
SET_THRESHOLDS, DRAW_FATES, OTHER_BROODS, APPLY_CUTS, MOVE_ROWS, KEEP_RECORDS, KEEP_TRAITS = range(7)
PHASES = 7

# When records and traits are seen to.
FOUNDED, MOVED, ENDED = range(3)

# The logs.
BIRTHS, DEATHS, LISTED = range(3)

BLOCK = 2048  # rows that are handled together, so that they stay in the fastest cache
LITTER_TABLE = 128
COMMON_LITTERS = 4  # litters up to this size are counted without a branch
MAX_COUNT = 2**53


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


SETTINGS = _record(
    key="i8",
    limit="i8",  # on the living of one replicate
    newborn_age="i8",
    only_survivors_breed="?",
    ruled="?",  # whether a rule sets survival or fertility
    varies="?",  # whether any chance changes from step to step
    dispersion="f8",
    breeding="f8",
    litter_mean="f8",
    density="i8",
    balance="f8",  # φ*, the keep probability at N = K
    lag="i8",
    crowds_all="?",
    half_saturation="f8",
    allee_on_all="?",
    catastrophes="i8",  # how many of the hazards are catastrophes; the rest are harvests
    first_birth_edge="u4",
    first_release_edge="u4",
)

CLOCK = _record(
    first_replicate="i8",
    replicate="u4",  # within the batch
    step="u4",
    next="i8",  # FOUND, DRAW, SETTLE or CLOSE
    replicate_key="i8",
    key="i8",  # of this step
    living="i8",
    next_id="i8",
    other_broods="?",  # whether any brood is clonal, or has no table
    parts="i8",  # how many threads share this step
    # What this step needs room for. It is set before anything is moved or logged.
    rows="i8",
    conceived="i8",
    arrivals="i8",
    next_living="i8",
    # Where a rule went wrong.
    rule="i8",
    lane="i8",
)

STAGE_RECORD = _record(
    first_edge="u4",
    end_edge="u4",
    first_brood="u4",
    end_brood="u4",
    first_arrival="u4",  # its incoming edges, in `arrivals`
    end_arrival="u4",
    first_below="i8",  # copies from its first edge
    first_target="u4",
    young_tally="u4",  # and from its first brood: its nursery's column of the tally, and its heads
    heads=("i2", COMMON_LITTERS + 1),
    has_table="?",  # whether its first brood is of young, and has a table
    survives_below="i8",
    weight="f8",
    allee_weight="f8",
    age="i8",  # of founders and the released, or −1 if unknown
    survival="f8",
    fertility="f8",  # young per breeder
    fertility_factor="f8",
    spared="f8",  # the chance that a survivor arriving here escapes this step's catastrophes
    keep_survivor="f8",
    keep_newborn="f8",
    # Draws from the last edge's threshold up to these die of each cause in turn, and the rest naturally.
    harvest_below="i8",
    catastrophe_below="i8",
    crowding_below="i8",
)

EDGE = _record(
    target="u4",
    source="u4",  # a stage or a nursery
    below="i8",  # draws below this, and not below the previous edge's, take this edge
    share="f8",  # of the survivors or newborns, before thinning
    first_id="i8",
    placed="i8",  # newborns, before any cut
    undecided="i8",  # workspace for cuts and for the count engine
    sampled="i8",
    removed="i8",
    odds="f8",
)

BROOD = _record(
    nursery="u4",
    clonal="?",
    tabled="?",
    law="i8",
    mean="f8",
    heads=("i2", COMMON_LITTERS + 1),  # of the first thresholds
    more_than=("i8", LITTER_TABLE),  # the threshold for a litter above each size
)

NURSERY = _record(first_edge="u4", end_edge="u4", conceived="i8", intensity="f8")
