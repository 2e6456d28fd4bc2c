"""What a viability analysis reports from a run, each result with its uncertainty."""

from .assessment import Viability, viability

__all__ = ["Viability", "viability"]
