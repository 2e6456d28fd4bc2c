"""What a population model is, and what mathematics expects of it."""

from importlib import import_module
from typing import Any

_PACKAGES = ("model", "theory", "theory.dynamics", "files")
_MODULES = ("examples",)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if not name.startswith("_") and name not in _PACKAGES:
        for package in _PACKAGES:
            module = import_module(f"{__name__}.{package}")
            if name in getattr(module, "__all__", ()):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
