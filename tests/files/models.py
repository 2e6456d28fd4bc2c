"""One life table and one matrix, which the tests write in many ways."""

import numpy as np
from scipy.optimize import brentq

SURVIVORSHIP = [1, 0.8, 0.4, 0.1]
FECUNDITY = [0, 2, 3, 1]
#: The post-breeding matrix of that table, as population ecology courses give it.
LESLIE = np.array([[1.6, 1.5, 0.25, 0], [0.8, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, 0.25, 0]])
TABLE = "age,lx,mx\n0,1,0\n1,0.8,2\n2,0.4,3\n3,0.1,1\n"

MATRIX = np.array([[0, 1.5, 4], [0.25, 0.4, 0], [0, 0.3, 0.8]])
BARE = "0,1.5,4\n0.25,0.4,0\n0,0.3,0.8\n"


def euler_root(ages, survivorship, fecundity, least=0.01):
    terms = list(zip(ages, survivorship, fecundity, strict=True))
    return brentq(lambda rate: sum(lx * mx * rate**-x for x, lx, mx in terms) - 1, least, 100)


def as_bytes(text):
    """A file's content. The tests write | for the end of a line where that is easier to read."""
    return text if isinstance(text, bytes) else text.replace(" | ", "\n").encode()
