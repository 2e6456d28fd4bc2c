"""From a model to a run: tables for the kernels, threads to drive them, and what they leave behind."""

from .rules import Rules
from .simulate import simulate

__all__ = ["Rules", "simulate"]
