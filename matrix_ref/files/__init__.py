"""Readers of life tables, matrices and counts, as people save them."""

from .options import ReadOptions
from .reading import Reading
from .sources import read, read_life_cycle

__all__ = ["ReadOptions", "Reading", "read", "read_life_cycle"]
