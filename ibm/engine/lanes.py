"""Eight individuals at a time.

`Lanes` holds eight 64-bit integers and `Mask` eight truth values. They take the usual operators, with a
plain integer standing for eight copies of itself. LLVM turns each into one AVX-512 instruction, or into
whatever the processor has; the results are the same everywhere.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

I64 = ir.IntType(64)
VECTOR = ir.VectorType(I64, LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)
_I32 = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, name: str, machine_type: ir.Type) -> None:
        self.machine_type = machine_type
        super().__init__(name)


Lanes, Mask = _Vector("Lanes", VECTOR), _Vector("Mask", _BITS)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.machine_type)


def primitive(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make `emit(builder, *values)`, which writes LLVM, into a function for compiled code.

    Integers arrive as 64-bit values and arrays as `Memory`.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            values = cgutils.unpack_tuple(builder, packed[0])
            pairs = zip(values, signature.args[0], strict=True)
            made = emit(builder, *(_argument(context, builder, value, kind) for value, kind in pairs))
            return context.get_dummy_value() if result is types.none else made

        def typer(typing_context: Any, *kinds: Any) -> Any:
            return result(types.StarArgTuple.from_types(kinds)), generate

        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typer)

    return define


class Memory:
    """A contiguous one-dimensional array, seen from LLVM."""

    def __init__(self, context: Any, builder: Any, value: Any, kind: Any) -> None:
        if kind.ndim != 1 or kind.layout != "C":
            raise TypeError(f"Lanes need a contiguous vector, not {kind}.")
        self.context, self.builder = context, builder
        self.array = context.make_array(kind)(context, builder, value)
        self.item = ir.IntType(kind.dtype.bitwidth)
        self.vector = ir.VectorType(self.item, LANES)

    def address(self, at: Any, count: Any, kind: ir.Type) -> Any:
        """A pointer to `count` items from `at`, which honours numba's bounds checking."""
        builder = self.builder
        if self.context.enable_boundscheck:
            with builder.if_then(builder.icmp_signed(">", count, I64(0))):
                for index in (at, builder.add(at, builder.sub(count, I64(1)))):
                    cgutils.do_boundscheck(self.context, builder, index, self.array.nitems)
        return builder.bitcast(builder.gep(self.array.data, [at]), kind.as_pointer())


def _argument(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return Memory(context, builder, value, kind)
    return context.cast(builder, value, kind, types.int64) if isinstance(kind, types.Integer) else value


def widen(builder: Any, value: Any) -> Any:
    """Lanes from an integer, a mask (as 0 and 1) or lanes."""
    if value.type == I64:
        one = builder.insert_element(VECTOR(ir.Undefined), value, _I32(0))
        return builder.shuffle_vector(one, VECTOR(ir.Undefined), ir.VectorType(_I32, LANES)(None))
    return builder.zext(value, VECTOR) if value.type == _BITS else value


def _call(builder: Any, name: str, result: ir.Type, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _count(builder: Any, mask: Any) -> Any:
    return builder.ctpop(builder.zext(builder.bitcast(mask, ir.IntType(LANES)), I64))


def _first(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", VECTOR(list(range(LANES))), widen(builder, count))


def _operator(symbol: Any, left: _Vector, result: _Vector, emit: Callable[..., Any]) -> None:
    @type_callable(symbol)
    def _typing(context: Any) -> Any:
        return lambda a, b: result if a == left and isinstance(b, _Vector | types.Integer) else None

    @lower_builtin(symbol, _Vector, _Vector)
    @lower_builtin(symbol, _Vector, types.Integer)
    def _lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        right = _argument(context, builder, values[1], signature.args[1])
        return emit(builder, values[0], widen(builder, right) if left == Lanes else right)


_operator(operator.add, Lanes, Lanes, lambda builder, a, b: builder.add(a, b))
_operator(operator.and_, Lanes, Lanes, lambda builder, a, b: builder.and_(a, b))
_operator(operator.lshift, Lanes, Lanes, lambda builder, a, b: builder.shl(a, b))
_operator(operator.lt, Lanes, Mask, lambda builder, a, b: builder.icmp_signed("<", a, b))
_operator(operator.eq, Lanes, Mask, lambda builder, a, b: builder.icmp_signed("==", a, b))
_operator(operator.gt, Lanes, Mask, lambda builder, a, b: builder.icmp_signed(">", a, b))


@primitive(Lanes)
def same(builder: Any, value: Any) -> Any:
    """One value in every lane."""
    return widen(builder, value)


@primitive(Lanes)
def counting(builder: Any, start: Any) -> Any:
    """start, start + 1, and so on."""
    return builder.add(widen(builder, start), VECTOR(list(range(LANES))))


@primitive(Mask)
def first(builder: Any, count: Any) -> Any:
    """True in the first `count` lanes."""
    return _first(builder, count)


@primitive(Mask)
def both(builder: Any, one: Any, other: Any) -> Any:
    return builder.and_(one, other)


@primitive(Mask)
def either(builder: Any, one: Any, other: Any) -> Any:
    return builder.or_(one, other)


@primitive(Mask)
def without(builder: Any, one: Any, other: Any) -> Any:
    return builder.and_(one, builder.not_(other))


@primitive(types.int64)
def count(builder: Any, mask: Any) -> Any:
    """How many lanes are true."""
    return _count(builder, mask)


@primitive(Lanes)
def where(builder: Any, mask: Any, yes: Any, no: Any) -> Any:
    return builder.select(mask, widen(builder, yes), widen(builder, no))


@primitive(Lanes)
def load(builder: Any, array: Memory, at: Any) -> Any:
    """Eight items: narrow ones as unsigned, and floats as their bits."""
    values = builder.load(array.address(at, I64(LANES), array.vector), align=1)
    return values if array.vector == VECTOR else builder.zext(values, VECTOR)


@primitive(types.none)
def store(builder: Any, array: Memory, at: Any, values: Any) -> None:
    values = values if array.vector == VECTOR else builder.trunc(values, array.vector)
    builder.store(values, array.address(at, I64(LANES), array.vector), align=1)


@primitive(types.int64)
def append(builder: Any, array: Memory, at: Any, values: Any, chosen: Any) -> Any:
    """Write the chosen lanes one after another from `at`, and return the place after them.

    Nothing else is touched, so threads can append to neighbouring stretches of one array.
    """
    total = _count(builder, chosen)
    if "+avx512f" in array.context.codegen().magic_tuple()[2]:
        # Compressing in a register is twice as fast as llvm.masked.compressstore.
        name = "llvm.experimental.vector.compress.v8i64"
        packed = _call(builder, name, VECTOR, values, chosen, VECTOR(ir.Undefined))
        target = array.address(at, total, VECTOR)
        _call(
            builder,
            "llvm.masked.store.v8i64.p0",
            ir.VoidType(),
            packed,
            target,
            _I32(1),
            _first(builder, total),
        )
    else:
        # Elsewhere LLVM's compress loses to scalar code. Lanes not chosen go to a bin, without a branch.
        target, unwanted = array.address(at, total, I64), cgutils.alloca_once(builder, I64)
        bits = builder.zext(builder.bitcast(chosen, ir.IntType(LANES)), I64)
        for lane in range(LANES):
            step = builder.and_(builder.lshr(bits, I64(lane)), I64(1))
            place = builder.select(builder.trunc(step, ir.IntType(1)), target, unwanted)
            place.set_metadata("unpredictable", builder.module.add_metadata([]))
            builder.store(builder.extract_element(values, _I32(lane)), place)
            target = builder.gep(target, [step])
    return builder.add(at, total)
