"""Eigenvalues and eigenvectors of any non-negative matrix, one strong component at a time.

The graph says which entries of w and v are zero and whether λ is repeated, so rounding never has to.
"""

from functools import cached_property

import numpy as np

from ..model.checks import BoolArray, FloatArray, IntArray
from . import graph
from .perron import accumulate, perron
from .undefined import Undefined

#: Growth rates that differ by less than this share are equal.
TIE = 1e-9


class Spectrum:
    """The long-run behaviour of a matrix. What it does not have raises `Undefined`."""

    def __init__(self, matrix: FloatArray) -> None:
        self.matrix = matrix
        self.reach = graph.reachable(matrix)
        self.irreducible = bool(self.reach.all())
        self.components = [np.arange(len(matrix))] if self.irreducible else graph.components(self.reach)
        self._roots = [perron(self.block(inside)) for inside in self.components]
        #: The growth rate of each component on its own.
        self.radii = [radius for radius, _ in self._roots]
        self.radius = max(self.radii)
        self.dominant = [one for one, radius in enumerate(self.radii) if radius >= self.radius * (1 - TIE)]

    def block(self, inside: IntArray) -> FloatArray:
        return self.matrix if self.irreducible else self.matrix[inside[:, None], inside]

    def need_growth(self) -> float:
        if self.radius == 0:
            raise Undefined("λ is 0: the life cycle has no loop, so every population is gone in a few steps")
        return self.radius

    def _leader(self) -> int:
        self.need_growth()
        if len(self.dominant) > 1:
            raise Undefined(
                f"the dominant eigenvalue is repeated: {len(self.dominant)} separate parts of the life "
                "cycle grow at the same rate"
            )
        return self.dominant[0]

    @cached_property
    def right(self) -> FloatArray:
        """w, summing to 1."""
        leader = self._leader()
        vector = self._spread(self.matrix, self.reach, self.components[leader], self._roots[leader][1])
        return vector / vector.sum()

    @cached_property
    def left(self) -> FloatArray:
        """v, with v·w = 1."""
        inside = self.components[self._leader()]
        vector = self._spread(self.matrix.T, self.reach.T, inside, perron(self.block(inside).T)[1])
        return vector / (vector @ self.right)

    def _spread(self, matrix: FloatArray, reach: BoolArray, inside: IntArray, part: FloatArray) -> FloatArray:
        """The whole eigenvector: the dominant component's part, and what flows from there."""
        if self.irreducible:
            return part
        vector = np.zeros(len(matrix))
        vector[inside] = part
        fed = reach[:, inside[0]].copy()
        fed[inside] = False
        if fed.any():
            rows = matrix[fed] / self.radius
            vector[fed] = accumulate(rows[:, fed], rows @ vector)
        return vector

    @cached_property
    def period(self) -> int:
        """The length of the cycle that the structure ends up repeating. It is 1 if it settles."""
        self.need_growth()
        return int(np.lcm.reduce([graph.period(self.block(self.components[one])) for one in self.dominant]))

    @cached_property
    def second_modulus(self) -> float:
        """|λ₂|, ties counted."""
        if self.period > 1 or len(self.dominant) > 1:
            return self.radius
        leader = self._leader()
        others = [radius for one, radius in enumerate(self.radii) if one != leader]
        block = self.block(self.components[leader])
        if not _only_one_eigenvalue(block / self.radius):
            others.append(float(np.sort(np.abs(np.linalg.eigvals(block)))[-2]))
        return min(max(others, default=0.0), self.radius)


def _only_one_eigenvalue(block: FloatArray) -> bool:
    """Whether all eigenvalues but the dominant 1 are zero, so that every power has trace 1.

    LAPACK cannot tell: rounding scatters a k-fold zero over a circle of radius 1e-16^(1/k).
    """
    power = block
    for exponent in range(1, len(block)):
        if abs(power.trace() - 1) > 1e-13 * exponent:
            return False
        power = power @ block
    return True
