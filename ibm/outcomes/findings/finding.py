"""What every finding shares: how it is told in a terminal, a notebook and a page."""

from abc import ABC, abstractmethod
from html import escape
from textwrap import fill
from typing import TYPE_CHECKING, Any

from ..assessment import Viability

if TYPE_CHECKING:
    import pandas as pd


class Finding(ABC):
    """`key` names it in JSON."""

    key: str
    title: str

    @property
    @abstractmethod
    def headline(self) -> str:
        """The answer, in a sentence or two."""

    @property
    @abstractmethod
    def notes(self) -> list[str]:
        """What it rests on. The run's own caveats are apart, so that a page can give them once."""

    @property
    @abstractmethod
    def caveats(self) -> list[str]:
        """What the engine and the kind of model leave out."""

    @abstractmethod
    def cells(self) -> list[list[str]]:
        """The table as text, with its header first."""

    @abstractmethod
    def to_frame(self) -> "pd.DataFrame":
        """The table as numbers."""

    def to_dict(self) -> dict[str, Any]:
        table = self.to_frame().to_dict("index")
        return {"headline": self.headline, "table": table, "notes": self.notes}

    def __repr__(self) -> str:
        rows = self.cells()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = [
            "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in rows
        ]
        return "\n".join([fill(self.headline, 100), *table, fill(" ".join(self.notes + self.caveats), 100)])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in row)}</tr>"
            for place, row in enumerate(self.cells())
            for tag in ["td" if place else "th"]
        )
        notes = escape(" ".join(self.notes + self.caveats))
        return f"<p><strong>{escape(self.headline)}</strong></p><table>{rows}</table><p>{notes}</p>"


def loss(risks: Viability) -> str:
    """What a risk is of, to follow "the risk of"."""
    return f"quasi-extinction ({risks.criterion})" if risks.has_threshold else "extinction"
