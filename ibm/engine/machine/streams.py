"""Random numbers: SplitMix64 (Steele, Lea and Flood 2014), used by counter.

Output i of a stream is a hash of key + (i + 1)·γ, so any draw can be made at any time by any thread.
An output serves as the key of a further stream: seed → replicate → step → purpose.

A draw is a whole number below `ONE`, and an event happens if its draw is below `threshold(chance)`. So 0
means never, 1 means always, and chances are honoured to 2⁻⁶².
"""

from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from .jit import inline, kernel
from .lanes import LANES, LANES_TYPE, SHORTS, WORDS, Lanes, count, first, to_mask
from .llvm import (
    I64,
    Builder,
    MachineType,
    Value,
    call_apart,
    each_bit,
    either,
    machine_type,
    primitive,
    spread,
)

ONE = 2**62
GAMMA = 0x9E3779B97F4A7C15

#: A draw for each lane: their heads, and the key and index under which their tails are found.
Draws = tuple[Lanes, int, int]

TAIL_BITS = 48
_TAILS_FROM = 2**60  # where in a stream the tails of draws begin


def _constant(like: Value, value: int) -> Value:
    return I64(value) if like.type == I64 else WORDS([value] * 8)


def _mix(builder: Builder, bits: Value) -> Value:
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = builder.xor(bits, builder.lshr(bits, _constant(bits, shift)))
        bits = builder.mul(bits, _constant(bits, multiplier))
    return builder.xor(bits, builder.lshr(bits, _constant(bits, 31)))


def _counter(builder: Builder, key: Value, index: Value) -> Value:
    return builder.add(key, builder.mul(builder.add(index, I64(1)), I64(GAMMA)))


def _as_draw(builder: Builder, bits: Value) -> Value:
    return builder.and_(bits, _constant(bits, ONE - 1))


@primitive(types.int64)
def split(builder: Builder, key: Value, index: Value) -> Value:
    """Output `index` of the stream, all 64 bits of it."""
    return _mix(builder, _counter(builder, key, index))


@primitive(types.int64)
def draw_at(builder: Builder, key: Value, index: Value) -> Value:
    """Output `index` of the stream, as one whole draw."""
    return _as_draw(builder, _mix(builder, _counter(builder, key, index)))


@primitive(types.Tuple([LANES_TYPE, types.int64, types.int64]))
def draws_at(builder: Builder, key: Value, index: Value) -> Value:
    """`Draws` for 32 individuals, from a multiple of 4 on. They can only be compared with thresholds.

    A draw's head, its first 14 bits, nearly always settles that. So only heads are made here, four from each
    output, and the other 48 bits when they are needed: the result is exactly that of the whole draw.
    """
    return cgutils.make_anonymous_struct(builder, [draw_heads(builder, key, index), key, index])


def draw_heads(builder: Builder, key: Value, index: Value) -> Value:
    counter = spread(builder, _counter(builder, key, builder.lshr(index, I64(2))), WORDS)
    bits = _mix(builder, builder.add(counter, WORDS([word * GAMMA % 2**64 for word in range(8)])))
    return builder.and_(builder.bitcast(bits, SHORTS), SHORTS([(ONE >> TAIL_BITS) - 1] * LANES))


def compare(
    builder: Builder,
    draws: list[Value],
    among: Value,
    heads: Value,
    limits: Callable[[], Value],
    which: Value,
) -> Value:
    """The mask of those whose draw is below `limits()[which[lane]]`, given the heads of these thresholds."""
    own, key, index = draws
    surely, ties = (
        builder.and_(among, to_mask(builder, builder.icmp_signed(test, own, heads))) for test in ("<", "==")
    )
    return either(
        builder,
        builder.icmp_signed("==", ties, I64(0)),
        lambda: surely,
        lambda: builder.or_(surely, call_apart(builder, _break_ties, I64, ties, key, index, limits(), which)),
    )


def _tail(builder: Builder, key: Value, index: Value) -> Value:
    bits = _mix(builder, _counter(builder, key, builder.add(index, I64(_TAILS_FROM))))
    return builder.lshr(_as_draw(builder, bits), I64(62 - TAIL_BITS))


@primitive(types.int64)
def whole_draw(builder: Builder, draws: list[Value], lane: Value) -> Value:
    """That of one lane, head and tail."""
    heads, key, index = draws
    head = builder.zext(builder.extract_element(heads, lane), I64)
    return builder.or_(builder.shl(head, I64(TAIL_BITS)), _tail(builder, key, builder.add(index, lane)))


def _break_ties(
    builder: Builder, ties: Value, key: Value, index: Value, limits: Value, which: Value
) -> Value:
    mask = cgutils.alloca_once_value(builder, I64(0))
    with each_bit(builder, ties) as (_, lane):
        tail = _tail(builder, key, builder.add(index, lane))
        limit = builder.load(
            builder.gep(limits, [builder.zext(builder.extract_element(which, lane), I64)]), align=2
        )
        less = builder.icmp_signed("<", tail, builder.and_(limit, I64(2**TAIL_BITS - 1)))
        builder.store(builder.or_(builder.load(mask), builder.shl(builder.zext(less, I64), lane)), mask)
    return builder.load(mask)


@primitive(types.int64)
def below(builder: Builder, draws: list[Value], among: Value, limit: Value) -> Value:
    """Those of a mask whose draws are below one threshold."""
    heads = spread(builder, builder.lshr(limit, I64(TAIL_BITS)), SHORTS)
    return compare(
        builder, draws, among, heads, lambda: cgutils.alloca_once_value(builder, limit), SHORTS(None)
    )


@inline
def count_below(key: int, trials: int, limit: int) -> int:
    """How many of so many individuals draw below a threshold."""
    total = at = 0
    while at < trials:
        total += count(below(draws_at(key, at), first(trials - at), limit))
        at += LANES
    return total


def as_threshold(builder: Builder, chance: Value) -> Value:
    for test, bound in ((">", 0.0), ("<", 1.0)):
        chance = builder.select(
            builder.fcmp_ordered(test, chance, chance.type(bound)), chance, chance.type(bound)
        )
    return builder.fptosi(builder.fmul(chance, chance.type(float(ONE))), I64)


threshold = primitive(types.int64)(as_threshold)


class Stream(MachineType):
    """A stream read in order, for samplers that use a varying number of draws."""


STREAM = machine_type(Stream, "Stream", ir.PointerType(I64))


@primitive(STREAM)
def new_stream(builder: Builder, key: Value) -> Value:
    """A stream at its start. It lives on the caller's stack, so pass it down and never return it."""
    state = cgutils.alloca_once(builder, I64)
    builder.store(key, state)
    return state


@primitive(types.int64)
def reserve(builder: Builder, stream: Value, count: Value) -> Value:
    """Skip `count` draws, and return the key that `draw_at` finds them under."""
    key = builder.load(stream)
    builder.store(builder.add(key, builder.mul(count, I64(GAMMA))), stream)
    return key


@primitive(types.UniTuple(types.int64, 2))
def scale(builder: Builder, draw: Value, bound: Value) -> Value:
    """`divmod(draw * bound, ONE)`, without overflow."""
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(draw, wide), builder.zext(bound, wide))
    whole = builder.trunc(builder.lshr(product, wide(62)), I64)
    return cgutils.pack_array(builder, [whole, _as_draw(builder, builder.trunc(product, I64))])


@inline
def uniform(stream: Stream) -> float:
    """The next draw as a float strictly between 0 and 1."""
    return ((draw_at(reserve(stream, 1), 0) >> 10) + 0.5) * 2.0**-52


@kernel
def fill_uniforms(key: int, first_replicate: int, out: NDArray[np.float64]) -> None:
    """Fill (replicates, steps) so that each entry depends only on the key, its replicate and its step."""
    for replicate in range(out.shape[0]):
        stream = new_stream(split(key, first_replicate + replicate))
        for step in range(out.shape[1]):
            out[replicate, step] = uniform(stream)


@kernel
def autocorrelate(deviates: NDArray[np.float64], correlation: float) -> None:
    """Turn each row of independent standard normals into a stationary autoregressive series."""
    fresh = (1 - correlation * correlation) ** 0.5
    for row in deviates:
        for step in range(1, len(row)):
            row[step] = correlation * row[step - 1] + fresh * row[step]
