"""Legends stand outside the axes, so that none can cover data, whatever the data and the limits are."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .fonts import quietly

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

#: In units of the font's size: a key with its gap, and the space between columns.
_KEY, _BETWEEN = 2.5, 1.3
_MOST_ROWS = 5


def legend(
    ax: "Axes", entries: tuple[Sequence["Artist"], Sequence[str]] | None = None, *, title: str | None = None
) -> None:
    """Between the title and the data, in as few rows as fit. One with many short entries goes on the right.

    `entries` are the handles and their labels, by default all that have a label.
    """
    handles, labels = entries or ax.get_legend_handles_labels()
    if not handles:
        return
    fresh, point = ax.get_legend() is None, ax.figure.dpi / 72
    style: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small", "borderpad": 0}
    style |= {"handlelength": _KEY - 0.6, "handletextpad": 0.6, "columnspacing": _BETWEEN}
    style |= {"labelspacing": 0.3, "borderaxespad": 0, "alignment": "left", "title": title}
    with quietly():
        widths, letter = _widths(ax, labels)
        room = _room(ax)
        columns = _columns(widths, _BETWEEN * letter, room)
        above = len(widths) <= _MOST_ROWS * columns or widths.max() > 0.55 * room
        if above:
            made = ax.legend(handles, labels, loc="lower left", ncols=columns, **style)
            made.set_bbox_to_anchor((0, 1.02))
        else:
            style |= {"loc": "upper left", "bbox_to_anchor": (1.02, 1)}
            made = ax.legend(handles, labels, **style)
            if (columns := math.ceil(made.get_window_extent().height / ax.get_window_extent().height)) > 1:
                made = ax.legend(handles, labels, ncols=columns, **style)
        box = made.get_window_extent()
    if above:
        # Titles that are set later must clear it too. With y given, no draw measures the axes for them.
        raised = partial(type(ax).set_title, ax, y=1, pad=box.height / point + 12)
        setattr(ax, "set_title", raised)  # noqa: B010
        ax.set_title(ax.get_title("right"), loc="right")
    if fresh and ax.figure.get_layout_engine() is None and ax.get_subplotspec() is not None:
        _give_way(ax, *((0, box.height) if above else (box.width, 0)))


def _widths(ax: "Axes", labels: Sequence[str]) -> tuple[Any, float]:
    """In pixels, the width of each entry with its key, and the font's size."""
    from matplotlib.text import Text

    texts = [Text(text=label, fontsize="small", figure=ax.figure) for label in labels]
    letter = texts[0].get_fontproperties().get_size_in_points() * ax.figure.dpi / 72
    return np.array([text.get_window_extent().width for text in texts]) + _KEY * letter, letter


def _room(ax: "Axes") -> float:
    """The width of the axes in pixels, once a layout has made room for any names along the y axis."""
    width = float(ax.get_window_extent().width)
    if ax.figure.get_layout_engine() is None or ax.get_subplotspec() is None:
        return width
    longest = max((len(label.get_text()) for label in ax.get_yticklabels()), default=0)
    return 1.15 * width - (30 + 5.5 * min(longest, 40)) * ax.figure.dpi / 72


def _columns(widths: Any, gap: float, room: float) -> int:
    for rows in range(1, len(widths)):
        columns = np.array_split(widths, -(-len(widths) // rows))
        if sum(column.max() + gap for column in columns) - gap <= room:
            return len(columns)
    return 1


def _give_way(ax: "Axes", width: float, height: float) -> None:
    """Shrink axes that no layout looks after, so that the legend takes nobody else's place."""
    place, box = ax.get_position(), ax.get_window_extent()
    across, up = max(1 - width / box.width, 0.5), max(1 - height / box.height, 0.5)
    ax.set_position((place.x0, place.y0, place.width * across, place.height * up))
    ax.set_in_layout(True)
