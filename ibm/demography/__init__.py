"""What follows from the histories of individuals, each beside its theory."""

from .result import Lives, lives

__all__ = ["Lives", "lives"]
