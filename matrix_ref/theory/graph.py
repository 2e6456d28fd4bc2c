"""What the arrows of a life cycle settle, whatever their weights."""

import numpy as np

from ..model.checks import BoolArray, FloatArray, IntArray


def reachable(matrix: FloatArray | BoolArray) -> BoolArray:
    """Entry (i, j) says whether stage j leads to stage i in any number of steps, zero included."""
    reach = (matrix > 0).astype(np.float32)
    reach.flat[:: len(reach) + 1] = 1
    before, found = 0, int(np.count_nonzero(reach))
    while before < found < reach.size:
        reach = np.sign(reach @ reach)
        before, found = found, int(np.count_nonzero(reach))
    return reach > 0


def components(reach: BoolArray) -> list[IntArray]:
    """The groups of stages that all lead to each other (the strong components)."""
    first = (reach & reach.T).argmax(axis=0)
    return [(first == one).nonzero()[0] for one in dict.fromkeys(first.tolist())]


def period(block: FloatArray) -> int:
    """The greatest common divisor of the lengths of a component's loops. It is 0 if there are none."""
    arrows = block > 0
    depth = np.full(len(block), -1)
    frontier = np.arange(len(block)) == 0
    while frontier.any():
        depth[frontier] = depth.max() + 1
        frontier = arrows[:, frontier].any(axis=1) & (depth < 0)
    to, start = arrows.nonzero()
    return int(np.gcd.reduce(depth[start] + 1 - depth[to]))
