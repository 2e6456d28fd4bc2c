"""Thirty-two individuals at a time.

`Lanes` holds a 16-bit number for each. A set of them is a *mask*: an ordinary integer with a bit for each,
so `&`, `|` and `~` are the operations on sets. LLVM turns these functions into AVX-512, AVX2 or NEON
instructions, or whatever the processor has, and the results are the same everywhere.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .llvm import I32, I64, MachineType, Memory, call, machine_type, primitive, spread

LANES = 32

SHORTS = ir.VectorType(ir.IntType(16), LANES)
WORDS = ir.VectorType(I64, 8)
_BIT = ir.IntType(1)


class _Lanes(MachineType):
    pass


Lanes = machine_type(_Lanes, "Lanes", SHORTS)


def _to_mask(builder: Any, truths: Any) -> Any:
    return builder.zext(builder.bitcast(truths, ir.IntType(LANES)), I64)


def _from_mask(builder: Any, mask: Any, lanes: int) -> Any:
    return builder.bitcast(builder.trunc(mask, ir.IntType(lanes)), ir.VectorType(_BIT, lanes))


def _lowest_bits(builder: Any, count: Any) -> Any:
    return builder.sub(builder.shl(I64(1), count), I64(1))


@primitive(types.int64)
def first(builder: Any, count: Any) -> Any:
    """The mask of the first `count` lanes, or of all if there are fewer."""
    return _lowest_bits(builder, call(builder, "llvm.umin.i64", I64, count, I64(LANES)))


@primitive(types.int64)
def count(builder: Any, mask: Any) -> Any:
    return builder.ctpop(mask)


@primitive(types.int64)
def lowest(builder: Any, mask: Any) -> Any:
    """The first lane in a mask. `mask & (mask - 1)` is the rest."""
    return builder.cttz(mask, _BIT(0))


@primitive(Lanes)
def same(builder: Any, value: Any) -> Any:
    return spread(builder, value, SHORTS)


@primitive(Lanes)
def put(builder: Any, lanes: Any, mask: Any, value: Any) -> Any:
    """The lanes, with `value` in those of the mask."""
    return builder.select(_from_mask(builder, mask, LANES), spread(builder, value, SHORTS), lanes)


@primitive(types.int64)
def equal(builder: Any, lanes: Any, value: Any) -> Any:
    return _to_mask(builder, builder.icmp_signed("==", lanes, spread(builder, value, SHORTS)))


@primitive(types.int64)
def less(builder: Any, lanes: Any, value: Any) -> Any:
    """The lanes below a value. Both must be under 2¹⁵."""
    return _to_mask(builder, builder.icmp_signed("<", lanes, spread(builder, value, SHORTS)))


@primitive(Lanes)
def load(builder: Any, array: Memory, at: Any) -> Any:
    return builder.load(array.address(at, I64(LANES), SHORTS), align=2)


@primitive(types.none)
def store(builder: Any, array: Memory, at: Any, lanes: Any) -> None:
    builder.store(lanes, array.address(at, I64(LANES), SHORTS), align=2)


def _append(builder: Any, out: Memory, cursor: Any, mask: Any, values: Callable[[Any, ir.Type], Any]) -> Any:
    """Write the mask's lanes of `values(lane, type)` from `cursor`, touching nothing else."""
    if not out.processor_has("avx512f"):  # elsewhere LLVM's compress loses to a loop over the set bits
        rest = cgutils.alloca_once_value(builder, mask)
        with cgutils.for_range(builder, builder.ctpop(mask)) as loop:
            bits = builder.load(rest)
            target = out.address(builder.add(cursor, loop.index), I64(1), I64)
            builder.store(values(builder.cttz(bits, _BIT(1)), I64), target)
            builder.store(builder.and_(bits, builder.sub(bits, I64(1))), rest)
        return builder.add(cursor, builder.ctpop(mask))
    # Eight at a time, as sixteen crash LLVM; and in a register, which is twice as fast as compressstore.
    for lane in range(0, LANES, 8):
        bits = builder.and_(builder.lshr(mask, I64(lane)), I64(255))
        chosen, total = _from_mask(builder, bits, 8), builder.ctpop(bits)
        name = "llvm.experimental.vector.compress.v8i64"
        packed = call(builder, name, WORDS, values(I64(lane), WORDS), chosen, WORDS(ir.Undefined))
        target, written = (
            out.address(cursor, total, WORDS),
            _from_mask(builder, _lowest_bits(builder, total), 8),
        )
        call(builder, "llvm.masked.store.v8i64.p0", ir.VoidType(), packed, target, I32(1), written)
        cursor = builder.add(cursor, total)
    return cursor


def _like(builder: Any, value: Any, kind: ir.Type) -> Any:
    return value if kind == I64 else spread(builder, value, kind)


@primitive(types.int64)
def append(
    builder: Any, out: Memory, cursor: Any, source: Memory, at: Any, mask: Any, keep: Any, tag: Any
) -> Any:
    """Append `source[at + lane] & keep | tag` for the mask's lanes, and return the cursor after them.

    Items are 64 bits of any kind. Threads can append to neighbouring stretches of one array.
    """

    def values(lane: Any, kind: ir.Type) -> Any:
        items = builder.load(
            source.address(builder.add(at, lane), I64(getattr(kind, "count", 1)), kind), align=8
        )
        return builder.or_(builder.and_(items, _like(builder, keep, kind)), _like(builder, tag, kind))

    return _append(builder, out, cursor, mask, values)


@primitive(types.int64)
def append_counting(builder: Any, out: Memory, cursor: Any, start: Any, mask: Any) -> Any:
    """Append `start + lane` for the mask's lanes, and return the cursor after them."""

    def values(lane: Any, kind: ir.Type) -> Any:
        base = _like(builder, builder.add(start, lane), kind)
        return base if kind == I64 else builder.add(base, WORDS(list(range(8))))

    return _append(builder, out, cursor, mask, values)
