"""Thirty-two individuals at a time.

A set of them is a `Mask`: an ordinary integer with a bit for each of their `Lanes`,
so `&`, `|` and `~` are the operations on sets. LLVM turns these functions into AVX-512, AVX2 or NEON
instructions, or whatever the processor has, and the results are the same everywhere.
"""

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from .jit import inline
from .llvm import (
    BIT,
    I8,
    I16,
    I32,
    I64,
    Builder,
    MachineType,
    Memory,
    Value,
    call,
    machine_type,
    primitive,
    processor_has,
    spread,
)

LANES = 32

SHORTS = ir.VectorType(I16, LANES)
WORDS = ir.VectorType(I64, 8)


class Lanes(MachineType):
    """A 16-bit number for each of 32 individuals."""


Mask = int
LANES_TYPE = machine_type(Lanes, "Lanes", SHORTS)


def to_mask(builder: Builder, truths: Value) -> Value:
    return builder.zext(builder.bitcast(truths, ir.IntType(LANES)), I64)


def from_mask(builder: Builder, mask: Value, lanes: int) -> Value:
    return builder.bitcast(builder.trunc(mask, ir.IntType(lanes)), ir.VectorType(BIT, lanes))


@primitive(types.int64)
def first(builder: Builder, count: Value) -> Value:
    """The mask of the first `count` lanes, or of all if there are fewer."""
    return builder.sub(builder.shl(I64(1), call(builder, "llvm.umin.i64", I64, count, I64(LANES))), I64(1))


@primitive(types.int64)
def count(builder: Builder, mask: Value) -> Value:
    return builder.ctpop(mask)


@primitive(types.int64)
def lowest(builder: Builder, mask: Value) -> Value:
    """The first lane in a mask. `mask & (mask - 1)` is the rest."""
    return builder.cttz(mask, BIT(0))


@primitive(LANES_TYPE)
def same(builder: Builder, value: Value) -> Value:
    return spread(builder, value, SHORTS)


@primitive(LANES_TYPE)
def put(builder: Builder, lanes: Value, mask: Value, value: Value) -> Value:
    """The lanes, with `value` in those of the mask. It is a number, or other lanes."""
    values = value if value.type == SHORTS else spread(builder, value, SHORTS)
    return builder.select(from_mask(builder, mask, LANES), values, lanes)


@primitive(types.int64)
def equal(builder: Builder, lanes: Value, value: Value) -> Value:
    return to_mask(builder, builder.icmp_signed("==", lanes, spread(builder, value, SHORTS)))


@primitive(types.int64)
def less(builder: Builder, lanes: Value, value: Value) -> Value:
    return to_mask(builder, builder.icmp_unsigned("<", lanes, spread(builder, value, SHORTS)))


@primitive(types.int64)
def in_lane(builder: Builder, lanes: Value, lane: Value) -> Value:
    return builder.zext(builder.extract_element(lanes, lane), I64)


@primitive(types.int64)
def total(builder: Builder, lanes: Value, mask: Value) -> Value:
    """The sum over the lanes of a mask. It must be under 2¹⁶."""
    chosen = builder.select(from_mask(builder, mask, LANES), lanes, SHORTS(None))
    return builder.zext(call(builder, f"llvm.vector.reduce.add.v{LANES}i16", I16, chosen), I64)


@primitive(types.int64)
def highest(builder: Builder, lanes: Value) -> Value:
    return builder.zext(call(builder, f"llvm.vector.reduce.umax.v{LANES}i16", I16, lanes), I64)


@primitive(LANES_TYPE)
def load(builder: Builder, array: Memory, at: Value) -> Value:
    return builder.load(array.address(at, I64(LANES), SHORTS), align=2)


@primitive(LANES_TYPE)
def load_up_to(builder: Builder, array: Memory, at: Value, cap: Value) -> Value:
    """The 64-bit items from `at` on, each at most `cap`. Beyond the array's end they are 0."""
    items = _load_inside(builder, array, at)
    capped = call(builder, f"llvm.umin.v{LANES}i64", items.type, items, spread(builder, cap, items.type))
    return builder.trunc(capped, SHORTS)


@primitive(types.none)
def store(builder: Builder, array: Memory, at: Value, lanes: Value) -> None:
    """Write the lanes into an array of 16 bits an item, or more."""
    items = ir.VectorType(array.item, LANES)
    builder.store(
        lanes if items == SHORTS else builder.zext(lanes, items),
        array.address(at, I64(LANES), items),
        align=2,
    )


@inline
def fill(array: NDArray[np.uint16], at: int, size: int, value: int) -> None:
    """Write a value into so many items. Up to 32 more are spoiled."""
    store(array, at, same(value))
    done = LANES
    while done < size:
        store(array, at + done, same(value))
        done += LANES


@primitive(types.int64)
def nonzero(builder: Builder, array: Memory, at: Value) -> Value:
    """The mask of the items from `at` on that are not 0: of 32, or as many as the array has."""
    items = _load_inside(builder, array, at)
    return to_mask(builder, builder.icmp_unsigned("!=", items, items.type(None)))


def _load_inside(builder: Builder, array: Memory, at: Value) -> Value:
    items, size = ir.VectorType(array.item, LANES), builder.sub(array.length, at)
    size = call(builder, "llvm.umin.i64", I64, size, I64(LANES))
    if processor_has("avx512f"):
        inside = from_mask(builder, builder.sub(builder.shl(I64(1), size), I64(1)), LANES)
    else:  # which would take a mask apart bit by bit
        inside = builder.icmp_signed("<", items(list(range(LANES))), spread(builder, size, items))
    name = f"llvm.masked.load.v{LANES}{array.item}.p0"
    return call(builder, name, items, array.address(at, size, items), I32(1), inside, items(None))


def _fetch(builder: Builder, array: Memory, at: Value) -> None:
    place = builder.bitcast(builder.gep(array.array.data, [at]), I8.as_pointer())
    call(builder, "llvm.prefetch.p0", ir.VoidType(), place, I32(1), I32(3), I32(1))


@primitive(types.none)
def fetch_ahead(builder: Builder, array: Memory, at: Value) -> None:
    """Start to fetch the items that a loop will reach in 16 turns. Beyond the array's end it does no harm."""
    for lane in range(0, LANES, 512 // array.item.width):
        _fetch(builder, array, builder.add(at, I64(16 * LANES + lane)))


@primitive(types.none)
def prefetch(builder: Builder, array: Memory) -> None:
    """Start to fetch an array that is soon to be written here and there."""
    with cgutils.for_range_slice(builder, I64(0), array.length, I64(512 // array.item.width)) as (at, _):
        _fetch(builder, array, at)


@primitive(types.none)
def count_up(builder: Builder, out: Memory, at: Value, start: Value) -> None:
    """Write start, start + 1 and so on, into 32 items of 64 bits."""
    items = ir.VectorType(I64, LANES)
    values = builder.add(spread(builder, start, items), items(list(range(LANES))))
    builder.store(values, out.address(at, I64(LANES), items), align=8)
