"""Simulate populations one individual at a time, and check every run against exact theory."""

from importlib import import_module
from typing import Any

_PACKAGES = ("run", "simulation", "validation", "outcomes", "demography", "studies")
_MODULES = ("plot",)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if not name.startswith("_") and name not in _PACKAGES:
        for package in _PACKAGES:
            module = import_module(f"{__name__}.{package}")
            if name in getattr(module, "__all__", ()):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
