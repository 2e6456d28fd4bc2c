"""Runs against exact theory."""

from .result import Validation
from .validate import validate

__all__ = ["Validation", "validate"]
