"""Each newborn's mother. Counting needs only the sum of the litters, so their draws are made again here."""

from .fates import breeders, brood_key, stage_key
from .jit import inline, routine
from .lanes import LANES, append, append_counting, first
from .plan import Plan
from .samplers import whole_below
from .state import FATES, ID_BITS, NURSERIES, SIBLINGS, Table
from .streams import ONE, below, draws_at, new_stream, split


@inline
def list_mothers(plan: Plan, nursery: int, as_rows: bool) -> None:
    """Fill `plan.mothers` with each mother, once for every young that she has in this nursery.

    An entry is her row, or else her stage above her place in the rows.
    """
    now, stages, listed, cursor = plan.now, plan.stages, plan.mothers, 0
    rows, starts, sizes = (
        plan.rows[now.step & 1],
        plan.starts[now.step & 1],
        plan.counts[now.replicate, now.step],
    )
    for source in range(len(stages)):
        stage, start, size = stages[source], starts[source], sizes[source]
        for index in range(stage.first_brood, stage.end_brood):
            brood = plan.broods[index]
            if brood.nursery != nursery:
                continue
            if plan.settings.ruled or not brood.tabled:
                for at in range(start, start + size):
                    for _ in range(plan.litters[int(brood.clonal), at]):
                        listed[cursor], cursor = rows[at] if as_rows else source << ID_BITS | at, cursor + 1
                continue
            fate_key, key = stage_key(split(now.key, FATES), source), brood_key(now, brood, source)
            for at in range(0, size, LANES):
                draws, young = draws_at(key, at), 0
                mothers = breeders(plan, stage, draws_at(fate_key, at), first(size - at))
                while mothers := mothers & below(draws, brood.more_than[young]):
                    if as_rows:
                        cursor = append(listed, cursor, rows, start + at, mothers, -1, 0)
                    else:
                        cursor = append_counting(listed, cursor, source << ID_BITS | start + at, mothers)
                    young += 1


@routine
def pick_mothers(plan: Plan, index: int, out: Table, keep: int, tag: int) -> None:
    """Start `out` with `entry & keep | tag` for the listed newborns that arrive by one edge."""
    edge, cursor = plan.edges[index], 0
    nursery, key = plan.nurseries[edge.source], split(plan.now.key, NURSERIES + edge.source)
    earlier = plan.edges[index - 1].below if index > nursery.first_edge else 0
    for at in range(0, nursery.conceived, LANES):
        taking = first(nursery.conceived - at)
        if earlier > 0 or edge.below < ONE:
            draws = draws_at(key, at)
            taking &= below(draws, edge.below) & ~below(draws, earlier)
        cursor = append(out, cursor, plan.mothers, at, taking, keep, tag)
    if (
        plan.tally[0, index] < edge.placed
    ):  # a quota or the ceiling took some, so bring a random few to the front
        stream = new_stream(split(split(plan.now.key, SIBLINGS), index))
        for place in range(plan.tally[0, index]):
            other = place + whole_below(stream, edge.placed - place)
            out[place], out[other] = out[other], out[place]
