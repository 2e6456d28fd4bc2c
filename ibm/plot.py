"""Figures."""

from importlib import import_module
from pathlib import Path
from typing import Any


def __getattr__(name: str) -> Any:
    for path in sorted((Path(__file__).parent / "report").glob("*_figures.py")):
        module = import_module(f"ibm.report.{path.stem}")
        if name in getattr(module, "__all__", ()):
            return getattr(module, name)
    raise AttributeError(name)
