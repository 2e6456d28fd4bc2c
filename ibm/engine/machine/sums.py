"""Adding up by a label that each individual has, such as its stage."""

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from .jit import inline, routine
from .lanes import LANES, Lanes, Mask, count, equal, in_lane, lowest, nonzero, total
from .llvm import I8, I16, I64, Builder, Memory, Value, primitive, spread

#: `count_each` reads so many labels at a time.
SPAN = 2 * LANES
_LABELS = ir.VectorType(I16, SPAN)


@routine
def sum_columns(
    table: NDArray[np.int64], labels: NDArray[np.int64], spare: NDArray[np.int64], sums: NDArray[np.int64]
) -> None:
    """Fold each row to the length of `spare`, and add each column to the sum at its label."""
    for row in range(len(table)):
        cells = table[row]
        if len(cells) > len(spare):
            for column in range(len(spare)):
                spare[column] = 0
            for start in range(0, len(cells), len(spare)):
                part = cells[start:]
                for column in range(len(spare)):
                    spare[column] += part[column]
            cells = spare
        for at in range(0, len(cells), LANES):
            filled = nonzero(cells, at)
            while filled:
                place, filled = np.uint64(at + lowest(filled)), filled & (filled - 1)
                sums[row, np.uint64(labels[place])] += cells[place]


@inline
def add_up(sums: NDArray[np.int64], labels: Lanes, values: Lanes, among: Mask) -> None:
    """Add the value in each lane of a mask to the sum at its label."""
    if count(among) > 2 * len(sums):
        for label in range(len(sums)):
            sums[label] += total(values, among & equal(labels, label))
        return
    while among:
        sums[in_lane(labels, lowest(among))] += in_lane(values, lowest(among))
        among &= among - 1


@inline
def count_each(sums: NDArray[np.int64], labels: NDArray[np.uint16], at: int, end: int) -> None:
    """Add 1 to the sum at each of `labels[at:end]`. Labels beyond the sums are passed over."""
    while at < end:
        size = min(end - at, SPAN)
        left = _counted(labels, at, size, len(sums))
        if left:  # neighbours are often alike: a cohort of a large population, or the last of a small one
            leader = labels[at + lowest(left)]
            if left & ~_having(labels, at, leader) == 0:
                sums[leader], left = sums[leader] + count(left), 0
        if left and len(sums) <= 8 + size // 2:
            _count_few(sums, labels, at, left)
        else:
            while left:
                sums[labels[np.uint64(at + lowest(left))]] += 1
                left &= left - 1
        at += SPAN


def _labels(builder: Builder, labels: Memory, at: Value) -> Value:
    return builder.load(labels.address(at, I64(SPAN), _LABELS), align=2)


def _where(builder: Builder, test: str, labels: Value, value: Value) -> Value:
    return builder.bitcast(builder.icmp_unsigned(test, labels, spread(builder, value, labels.type)), I64)


@primitive(types.int64)
def _counted(builder: Builder, labels: Memory, at: Value, size: Value, bound: Value) -> Value:
    """Which of `size` labels are below a bound."""
    present = builder.lshr(I64(-1), builder.sub(I64(SPAN), size))
    return builder.and_(present, _where(builder, "<", _labels(builder, labels, at), bound))


@primitive(types.int64)
def _having(builder: Builder, labels: Memory, at: Value, label: Value) -> Value:
    return _where(builder, "==", _labels(builder, labels, at), label)


@primitive(types.none)
def _count_few(builder: Builder, sums: Memory, labels: Memory, at: Value, among: Value) -> None:
    """Label by label. They are few enough to be compared as bytes."""
    narrow = builder.trunc(_labels(builder, labels, at), ir.VectorType(I8, SPAN))
    with cgutils.for_range(builder, sums.length) as loop:
        found = builder.ctpop(builder.and_(among, _where(builder, "==", narrow, loop.index)))
        place = sums.address(loop.index, I64(1), I64)
        builder.store(builder.add(builder.load(place), found), place)
