"""Many arrays behind one pointer, and the functions that compiled code calls by their address.

numba would pass a tuple of them as two hundred arguments, which is slow to compile and slow to call.
"""

from collections.abc import Callable
from functools import cached_property
from struct import Struct
from typing import Any, ClassVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, unbox

from .jit import c_function
from .llvm import I64, Builder, MachineType, Memory, Value, machine_type, primitive


class _SlotsType(MachineType):
    pass


SLOTS = machine_type(_SlotsType, "Slots", ir.PointerType(I64))


class Slot:
    """One array of a plan. With 0 dimensions it is a record, and with `pair` two arrays."""

    WORDS = 4  # the address, and up to three lengths
    all: ClassVar[dict[str, "Slot"]] = {}

    def __init__(self, dtype: Any, ndim: int, *, pair: bool = False) -> None:
        self.dtype, self.ndim, self.pair = np.dtype(dtype), ndim, pair
        self.empty, self.words = np.zeros((0,) * ndim, dtype), Struct(f"{1 + ndim}q")

    def __set_name__(self, owner: type, name: str) -> None:
        self.name, self.place = name, 2 * len(Slot.all)
        Slot.all[name] = self

    def __get__(self, plan: Any, owner: type) -> Any:
        return vars(plan).get(self.name, (self.empty, self.empty) if self.pair else self.empty)

    def __set__(self, plan: Any, value: Any) -> None:
        for place, array in enumerate(value if self.pair else [value], start=self.place):
            if (array.dtype, array.ndim, array.flags.c_contiguous) != (self.dtype, self.ndim, True):
                raise TypeError(
                    f"{self.name} must be a contiguous {self.ndim}-dimensional array of {self.dtype}."
                )
            address = array.ctypes.data if array.size else 0
            self.words.pack_into(plan.table, 8 * Slot.WORDS * place, address, *array.shape)
        vars(plan)[self.name] = value  # which keeps the memory alive


class Slots:
    """Arrays that compiled code reads as attributes. The one subclass declares each as a `Slot`."""

    _numba_type_ = SLOTS

    def __init__(self, base: "Slots | None" = None, /, **arrays: Any) -> None:
        """With these arrays, and otherwise those of `base`."""
        vars(self).update(vars(base) if base else {})
        self.table: Any = base.table.copy() if base else np.zeros((2 * len(Slot.all), Slot.WORDS), np.int64)
        self.address = self.table.ctypes.data
        for name, array in arrays.items():
            Slot.all[name].__set__(self, array)


@unbox(_SlotsType)
def _unbox(kind: _SlotsType, plan: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(plan, "address")
    pointer = c.builder.inttoptr(c.pyapi.long_as_longlong(address), ir.PointerType(I64))
    c.pyapi.decref(address)
    return NativeValue(pointer)


def _kind(slot: Slot) -> Any:
    item = numba.from_dtype(slot.dtype)
    return types.Array(item, slot.ndim, "C") if slot.ndim else item


@infer_getattr
class _SlotAttributes(AttributeTemplate):
    key = _SlotsType

    def generic_resolve(self, kind: _SlotsType, name: str) -> Any:  # type: ignore[override]
        slot = Slot.all[name]
        return types.UniTuple(_kind(slot), 2) if slot.pair else _kind(slot)


@lower_getattr_generic(_SlotsType)
def _read_slot(context: Any, builder: Builder, kind: _SlotsType, table: Any, name: str) -> Any:
    # Code that reads a plan loops over a few stages or edges. Unrolled or vectorised, it is slower to compile
    # and to run.
    builder.function.attributes.add("optsize")
    builder.function.attributes.add("noimplicitfloat")
    slot = Slot.all[name]

    def read(place: int) -> Any:
        words = range(place * Slot.WORDS, place * Slot.WORDS + 1 + slot.ndim)
        address, *shape = loads = [builder.load(builder.gep(table, [I64(word)])) for word in words]
        for load in loads:  # only Python changes the table, so a loop need not read it again
            load.set_metadata("invariant.load", builder.module.add_metadata([]))
        if not shape:
            return builder.inttoptr(address, context.get_value_type(_kind(slot)))
        strides = [I64(slot.dtype.itemsize)]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        array = context.make_array(_kind(slot))(context, builder)
        data = builder.inttoptr(address, array.data.type)
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    if slot.pair:
        return context.make_tuple(
            builder, types.UniTuple(_kind(slot), 2), [read(slot.place), read(slot.place + 1)]
        )
    return read(slot.place)


class phase:
    """A part of a step that is compiled and cached apart, when its address is first asked for.

    It takes the plan and a number, such as which thread's part to do. Most return False if they have failed.
    """

    def __init__(self, function: Callable[[Any, int], int]) -> None:
        self.function = function

    @cached_property
    def _compiled(self) -> Any:
        return c_function(self.function, types.int64(SLOTS, types.int64))

    @property
    def address(self) -> int:
        return int(self._compiled.address)


@primitive(types.int64)
def call_phase(builder: Builder, address: Value, plan: Value, part: Value) -> Value:
    kind = ir.FunctionType(I64, [plan.type, I64])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), [plan, part])


@primitive(types.int64)
def call_rule(builder: Builder, address: Value, me: Memory, size: Value, key: Value, first: Value) -> Value:
    """A compiled rule takes `plan.me`, how many lanes are filled, and where their streams are split from.

    It returns 0, or one more than the lane that it has failed on.
    """
    kind = ir.FunctionType(I64, [me.array.data.type, I64, I64, I64])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), [me.array.data, size, key, first])
