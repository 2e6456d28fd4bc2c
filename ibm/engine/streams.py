"""Random numbers: SplitMix64 (Steele, Lea and Flood 2014), used by counter.

Output i of a stream is a hash of key + (i + 1)·γ, so any draw can be made at any time by any thread.
An output serves as the key of a further stream: seed → replicate → step → purpose.

A draw is a whole number below `ONE`, and an event happens if its draw is below `threshold(chance)`. So 0
means never, 1 means always, and chances are honoured to 2⁻⁶².
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model
from numpy.typing import NDArray

from .jit import inline, kernel
from .lanes import I64, LANES, VECTOR, Lanes, primitive, widen

ONE = 2**62
GAMMA = 0x9E3779B97F4A7C15

#: A multiplier with a good lattice (Steele and Vigna 2022). See `companions`.
LATTICE = 0xD1342543DE82EF95


def _constant(like: Any, value: int) -> Any:
    return I64(value) if like.type == I64 else VECTOR([value] * LANES)


def _mix(builder: Any, bits: Any) -> Any:
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = builder.xor(bits, builder.lshr(bits, _constant(bits, shift)))
        bits = builder.mul(bits, _constant(bits, multiplier))
    return builder.xor(bits, builder.lshr(bits, _constant(bits, 31)))


def _counter(builder: Any, key: Any, index: Any) -> Any:
    return builder.add(key, builder.mul(builder.add(index, I64(1)), I64(GAMMA)))


def _as_draw(builder: Any, bits: Any) -> Any:
    return builder.and_(bits, _constant(bits, ONE - 1))


@primitive(types.int64)
def split(builder: Any, key: Any, index: Any) -> Any:
    """Output `index` of the stream, all 64 bits of it."""
    return _mix(builder, _counter(builder, key, index))


@primitive(types.int64)
def skip(builder: Any, key: Any, count: Any) -> Any:
    """The key of the same stream without its first `count` outputs."""
    return builder.add(key, builder.mul(count, I64(GAMMA)))


@primitive(types.int64)
def draw_at(builder: Any, key: Any, index: Any) -> Any:
    """Draw `index` of the stream."""
    return _as_draw(builder, _mix(builder, _counter(builder, key, index)))


@primitive(Lanes)
def draws_at(builder: Any, key: Any, index: Any) -> Any:
    """Eight draws of the stream, from `index` on."""
    steps = VECTOR([lane * GAMMA % 2**64 for lane in range(LANES)])
    return _as_draw(builder, _mix(builder, builder.add(widen(builder, _counter(builder, key, index)), steps)))


@primitive(Lanes)
def companions(builder: Any, draws: Any) -> Any:
    """A second draw for each individual, at a quarter of the cost of a hash.

    The pairs (draw, companion) form a lattice of 2⁶² points so even that any event on the first and any
    on the second, each an interval, are independent to within 10⁻¹⁵.
    """
    return _as_draw(builder, builder.mul(draws, _constant(draws, LATTICE)))


@inline
def threshold(chance: float) -> int:
    return int(min(chance, 1.0) * ONE)


class StreamType(types.Type):
    """A stream read in order, for samplers that use a varying number of draws."""

    def __init__(self) -> None:
        super().__init__("Stream")


Stream = StreamType()


@register_model(StreamType)
class _StreamModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StreamType) -> None:
        super().__init__(manager, kind, ir.PointerType(I64))


@primitive(Stream)
def new_stream(builder: Any, key: Any) -> Any:
    """A stream at its start. It lives on the caller's stack, so pass it down and never return it."""
    state = cgutils.alloca_once(builder, I64)
    builder.store(key, state)
    return state


@primitive(types.int64)
def reserve(builder: Any, stream: Any, count: Any) -> Any:
    """Skip `count` draws, and return the key that `draw_at` finds them under."""
    key = builder.load(stream)
    builder.store(builder.add(key, builder.mul(count, I64(GAMMA))), stream)
    return key


@inline
def uniform(stream: Any) -> float:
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
