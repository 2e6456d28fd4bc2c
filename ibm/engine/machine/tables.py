"""Tables in which 32 individuals each read their own entry at once.

A short table fits in a register, and is read with one instruction. A longer one is read in pieces, and a
very long one entry by entry, so that the cost never grows beyond that of the individuals.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from .jit import inline
from .lanes import LANES, LANES_TYPE, SHORTS, Lanes, Mask, equal, from_mask, load, lowest, to_mask
from .llvm import (
    I8,
    I16,
    I32,
    I64,
    Builder,
    Memory,
    Value,
    call,
    call_apart,
    either,
    primitive,
    processor_has,
    spread,
)
from .streams import ONE, TAIL_BITS, as_threshold, compare, draw_heads

#: Each lane's place in a table, and how many entries the table has. A place beyond them reads nonsense.
Keys = tuple[Lanes, int]

_PADDING = 64
_CHANCE_ITEMS = 5  # a table of chances holds all the heads, and then the thresholds, of four items each


def aligned(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """An empty array that starts on a cache line. A load of 32 lanes is far slower if it straddles two."""
    size, width = math.prod(shape), np.dtype(dtype).itemsize
    block: NDArray[Any] = np.empty(size + 64 // width, dtype)
    skip = -block.ctypes.data % 64 // width
    return block[skip : skip + size].reshape(shape)


def own_copy(table: NDArray[Any]) -> NDArray[Any]:
    """If it is a table for lanes, it is `aligned`."""
    return _padded(table, table.shape[-1]) if table.dtype == np.uint16 else table.copy()


def _padded(items: NDArray[Any], width: int) -> NDArray[np.uint16]:
    table = aligned((*items.shape[:-1], width), np.uint16)
    table[..., : items.shape[-1]], table[..., items.shape[-1] :] = items, 0
    return table


def label_table(labels: NDArray[Any]) -> NDArray[np.uint16]:
    """Numbers under 2¹⁶, as tables for `look_up` along the last axis."""
    return _padded(labels, (labels.shape[-1] // _PADDING + 1) * _PADDING)


def chance_table(chances: NDArray[np.float64]) -> NDArray[np.uint16]:
    """Probabilities, as tables for `happens` along the last axis."""
    limits = np.ascontiguousarray(np.minimum(chances, 1) * ONE, np.int64)
    heads = label_table(limits >> TAIL_BITS)
    return _padded(np.concatenate([heads, limits.view(np.uint16)], -1), _CHANCE_ITEMS * heads.shape[-1])


def _limits(builder: Builder, chances: Memory) -> Value:
    width = builder.udiv(chances.length, I64(_CHANCE_ITEMS))
    return chances.address(width, builder.sub(chances.length, width), I64)


@primitive(types.none)
def set_chance(builder: Builder, chances: Memory, place: Value, chance: Value) -> None:
    limit = as_threshold(builder, chance)
    builder.store(
        builder.trunc(builder.lshr(limit, I64(TAIL_BITS)), I16), chances.address(place, I64(1), I16)
    )
    builder.store(limit, builder.gep(_limits(builder, chances), [place]), align=2)


@primitive(types.int64)
def threshold_in(builder: Builder, chances: Memory, place: Value) -> Value:
    return builder.load(builder.gep(_limits(builder, chances), [place]), align=2)


@inline
def copy_chance(chances: NDArray[np.uint16], source: NDArray[np.uint16], place: int) -> None:
    """From one table to another of the same length."""
    chances[place], limit = source[place], len(chances) // _CHANCE_ITEMS + 4 * place
    for item in range(limit, limit + 4):
        chances[item] = source[item]


@primitive(types.int64)
def happens(builder: Builder, draws: list[Value], among: Value, chances: Memory, keys: list[Value]) -> Value:
    """Those of a mask whose draws fall within their own chances."""
    heads = _look_up(builder, chances, keys)
    return compare(builder, draws, among, heads, lambda: _limits(builder, chances), keys[0])


@primitive(LANES_TYPE)
def if_happens(
    builder: Builder,
    draws: list[Value],
    among: Value,
    chances: Memory,
    keys: list[Value],
    then: Value,
    otherwise: Value,
) -> Value:
    """`put(otherwise, happens(...), then)`, without the cost of a mask. Lanes not `among` may get either."""
    heads = _look_up(builder, chances, keys)
    lucky = _within(builder, draws, among, heads, chances, keys)
    return builder.select(builder.icmp_signed("<", lucky, SHORTS(None)), then, otherwise)


@primitive(LANES_TYPE)
def successes(
    builder: Builder, key: Value, trials: Value, most: Value, chances: Memory, keys: list[Value]
) -> Value:
    """A binomial draw for each lane, with its own chance. It costs as much as the `most` trials of any."""
    heads, found = _look_up(builder, chances, keys), cgutils.alloca_once_value(builder, SHORTS(None))
    with cgutils.for_range(builder, most) as turn:
        at = builder.mul(turn.index, I64(LANES))
        draws = [draw_heads(builder, key, at), key, at]
        trying = builder.icmp_signed(">", trials, spread(builder, turn.index, SHORTS))
        lucky = _within(builder, draws, to_mask(builder, trying), heads, chances, keys)
        builder.store(
            builder.sub(builder.load(found), builder.and_(lucky, builder.sext(trying, SHORTS))), found
        )
    return builder.load(found)


def _within(
    builder: Builder, draws: list[Value], among: Value, heads: Value, chances: Memory, keys: list[Value]
) -> Value:
    """−1 where a draw falls within its chance, and 0 elsewhere. Only the lanes `among` are exact."""

    def exactly() -> Value:
        mask = compare(builder, draws, among, heads, lambda: _limits(builder, chances), keys[0])
        return builder.sext(from_mask(builder, mask, LANES), SHORTS)

    ties = to_mask(builder, builder.icmp_signed("==", draws[0], heads))
    return either(
        builder,
        builder.icmp_signed("==", ties, I64(0)),
        lambda: builder.sext(builder.icmp_signed("<", draws[0], heads), SHORTS),
        exactly,
    )


@inline
def next_label(labels: NDArray[np.uint16], at: int, among: Mask) -> tuple[int, Mask]:
    """The first label that a mask has among the 32 from `at`, and the mask without all who have it."""
    label = labels[at + lowest(among)]
    return label, among & ~equal(load(labels, at), label)


def _look_up(builder: Builder, table: Memory, keys: list[Value]) -> Value:
    (places, size), piece = keys, _piece()
    entries = table.address(I64(0), size, I16)

    def from_long() -> Value:
        return call_apart(builder, _from_long_table, SHORTS, entries, places, size)

    def from_longer() -> Value:
        if piece < LANES:  # small pieces cost more than a look at whether all neighbours are alike
            return from_long()
        few = builder.icmp_signed("<=", size, I64(8 * piece))
        return either(
            builder, few, lambda: call_apart(builder, _from_pieces, SHORTS, entries, places, size), from_long
        )

    if not piece:
        return from_long()
    short = builder.icmp_signed("<=", size, I64(piece))
    return either(builder, short, lambda: _from_pieces(builder, entries, places, None), from_longer)


look_up = primitive(LANES_TYPE)(_look_up)


def _piece() -> int:
    """How many entries this processor can choose from at once."""
    return 64 if processor_has("avx512bw") else 16 if processor_has("avx2") else 0


def _from_pieces(builder: Builder, entries: Value, places: Value, size: Value | None) -> Value:
    """Read the first piece of a table, and the others too if its `size` is given."""
    piece, column = _piece(), ir.VectorType(I8, LANES)
    # AVX2 chooses among 16 bytes. So the entries' low and high bytes are read apart, and joined at the end.
    in_bytes = piece < LANES
    places = builder.trunc(places, column) if in_bytes else places

    def pick(one: Value, other: Value, lanes: list[int]) -> Value:
        return builder.shuffle_vector(one, other, ir.VectorType(I32, len(lanes))(lanes))

    def read(start: Value) -> list[Value]:
        at = builder.bitcast(builder.gep(entries, [start]), places.type.as_pointer())
        items = builder.load(at, align=2)
        if in_bytes:
            halves = (pick(items, items, [*range(byte, LANES, 2)] * 2) for byte in (0, 1))
            return [call(builder, "llvm.x86.avx2.pshuf.b", column, half, places) for half in halves]
        rest = builder.load(builder.gep(at, [I64(1)]), align=2)
        return [call(builder, "llvm.x86.avx512.vpermi2var.hi.512", SHORTS, items, places, rest)]

    found = read(I64(0))
    if size is not None:
        cells = [cgutils.alloca_once_value(builder, part) for part in found]
        with cgutils.for_range_slice(builder, I64(piece), size, I64(piece)) as (start, _):
            earlier = builder.icmp_signed("<", places, spread(builder, start, places.type))
            for cell, part in zip(cells, read(start), strict=True):
                builder.store(builder.select(earlier, builder.load(cell), part), cell)
        found = [builder.load(cell) for cell in cells]
    if not in_bytes:
        return found[0]
    joined = pick(found[0], found[1], [lane + byte for lane in range(LANES) for byte in (0, LANES)])
    return builder.bitcast(joined, SHORTS)


def _from_long_table(builder: Builder, entries: Value, places: Value, size: Value) -> Value:
    last = spread(builder, builder.sub(size, I64(1)), SHORTS)
    places = call(builder, f"llvm.umin.v{LANES}i16", SHORTS, places, last)
    leader = builder.extract_element(places, I32(0))

    def entry(place: Value) -> Value:
        return builder.load(builder.gep(entries, [builder.zext(place, I64)]))

    def one_by_one() -> Value:
        found = cgutils.alloca_once_value(builder, places)
        with cgutils.for_range(builder, I64(LANES // 4)) as loop:
            for quarter in range(0, LANES, LANES // 4):
                lane = builder.gep(
                    builder.bitcast(found, I16.as_pointer()), [builder.add(loop.index, I64(quarter))]
                )
                builder.store(entry(builder.load(lane)), lane)
        return builder.load(found)

    def mixed() -> Value:
        if not _piece():
            return one_by_one()
        few = builder.icmp_signed("<=", size, I64(8 * _piece()))
        return either(builder, few, lambda: _from_pieces(builder, entries, places, size), one_by_one)

    # In a large population, neighbours are often of one age.
    others = to_mask(builder, builder.icmp_signed("!=", places, spread(builder, leader, SHORTS)))
    return either(
        builder,
        builder.icmp_signed("!=", others, I64(0)),
        mixed,
        lambda: spread(builder, entry(leader), SHORTS),
    )
