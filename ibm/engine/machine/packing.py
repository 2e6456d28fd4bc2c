"""Copying the chosen ones of 32 items to the end of a list, without a branch for each."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .lanes import LANES, from_mask
from .llvm import (
    I8,
    I16,
    I32,
    I64,
    Builder,
    Memory,
    Value,
    call,
    constant,
    each_bit,
    either,
    primitive,
    processor_has,
    spread,
)

#: Gives so many items as a vector, from a lane on.
Source = Callable[[Value, int], Value]


@primitive(types.int64)
def append(builder: Builder, out: Memory, cursor: Value, source: Memory, at: Value, mask: Value) -> Value:
    """Write `source[at + lane]` for each lane of the mask, and return the cursor after them.

    Items have 16 or 64 bits. Whatever follows them in `out` may be spoiled, but nothing past its end, so
    threads can fill neighbouring slices of one array.
    `out` may be `source`, with the cursor no later than `at`.
    """

    def items(lane: Value, size: int) -> Value:
        return builder.load(
            source.address(builder.add(at, lane), I64(size), ir.VectorType(out.item, size)), align=2
        )

    return _append(builder, out, cursor, items, mask)


@primitive(types.int64)
def append_lanes(builder: Builder, out: Memory, cursor: Value, lanes: Value, mask: Value) -> Value:
    """`append` for `Lanes` that are at hand."""

    def items(lane: Value, size: int) -> Value:
        stored = builder.bitcast(cgutils.alloca_once_value(builder, lanes), I16.as_pointer())
        return builder.load(
            builder.bitcast(builder.gep(stored, [lane]), ir.VectorType(I16, size).as_pointer()), align=2
        )

    return _append(builder, out, cursor, items, mask)


@primitive(types.int64)
def append_places(builder: Builder, out: Memory, cursor: Value, at: Value, mask: Value) -> Value:
    """`append` for the numbers `at + lane` themselves."""

    def places(lane: Value, size: int) -> Value:
        vector = ir.VectorType(I64, size)
        return builder.add(spread(builder, builder.add(at, lane), vector), vector(list(range(size))))

    return _append(builder, out, cursor, places, mask)


@primitive(types.int64)
def append_fields(
    builder: Builder, out: Memory, cursor: Value, at: Value, mask: Value, *fields: list[Any]
) -> Value:
    """`append` for words made of fields. Each is (array, the bits to take, how far to shift them)."""

    def words(lane: Value, size: int) -> Value:
        vector = ir.VectorType(I64, size)
        word = vector(None)
        for array, bits, shift in fields:
            items = builder.load(
                array.address(builder.add(at, lane), I64(size), ir.VectorType(array.item, size)), align=2
            )
            items = builder.and_(builder.zext(items, vector), spread(builder, bits, vector))
            word = builder.or_(word, builder.shl(items, spread(builder, shift, vector)))
        return word

    return _append(builder, out, cursor, words, mask)


def _append(builder: Builder, out: Memory, cursor: Value, source: Source, mask: Value) -> Value:
    end = builder.add(cursor, builder.ctpop(mask))

    def write(at: Value, items: Value) -> None:
        builder.store(items, out.address(at, I64(items.type.count), items.type), align=2)

    def one_by_one() -> Value:
        with each_bit(builder, mask) as (done, lane):
            write(builder.add(cursor, done), source(lane, 1))
        return end

    def together() -> Value:
        size, pack = _packer(out.item.width)
        for lane in range(0, LANES, size):
            earlier = builder.ctpop(builder.and_(mask, I64(2**lane - 1)))
            bits = builder.and_(builder.lshr(mask, I64(lane)), I64(2**size - 1))
            write(builder.add(cursor, earlier), pack(builder, source(I64(lane), size), bits))
        return end

    if not processor_has("avx2"):
        return one_by_one()
    roomy = builder.icmp_signed("<=", builder.add(cursor, I64(LANES)), out.length)
    return either(builder, roomy, together, one_by_one)


def _packer(width: int) -> tuple[int, Callable[[Builder, Value, Value], Value]]:
    """How many items of so many bits this processor packs at once, and how."""
    if processor_has("avx512f" if width == 64 else "avx512vbmi2"):
        return 512 // width, _compress
    return 4 if width == 64 else 8, _shuffle


def _compress(builder: Builder, items: Value, bits: Value) -> Value:
    name = f"llvm.x86.avx512.mask.compress.v{items.type.count}{items.type.element}"
    return call(builder, name, items.type, items, items, from_mask(builder, bits, items.type.count))


def _shuffle(builder: Builder, items: Value, bits: Value) -> Value:
    """AVX2 cannot compress, so each mask's order of the items' halves is read from a table."""
    size, half = items.type.count, I32 if items.type.element == I64 else I8
    halves = ir.VectorType(half, 2 * size)

    def orders() -> bytes:
        return b"".join(
            part.to_bytes(half.width // 8, "little")
            for mask in range(2**size)
            for lane in sorted(range(size), key=lambda lane: ~mask >> lane & 1)
            for part in (2 * lane, 2 * lane + 1)
        )

    order = builder.load(builder.gep(constant(builder, f"orders_{size}", orders, halves), [bits]))
    shuffle = "llvm.x86.avx2.permd" if half == I32 else "llvm.x86.ssse3.pshuf.b.128"
    return builder.bitcast(call(builder, shuffle, halves, builder.bitcast(items, halves), order), items.type)
