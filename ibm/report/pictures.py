"""Figures as PNG, drawn without pyplot, so that no window opens and no global setting changes."""

import base64
import struct
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Something that draws on the axes that it is given as `ax=`.
Drawing = Callable[..., Any]
PANEL = (6.4, 4.2)


@dataclass(frozen=True)
class Picture:
    """A figure for a page, with its caption."""

    caption: str
    png: bytes

    @classmethod
    def of(cls, drawing: Drawing, caption: str, size: tuple[float, float] = PANEL) -> "Picture":
        """The caption takes the place of the figure's own title."""

        def untitled(ax: Any) -> None:
            drawing(ax=ax)
            for side in ("left", "center"):
                ax.set_title("", loc=side)

        return cls(caption, png([untitled], size, dpi=180))

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


def png(drawings: Sequence[Drawing], size: tuple[float, float] = PANEL, *, dpi: int = 130) -> bytes:
    """Panels of this size, two to a row."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    columns = min(len(drawings), 2)
    rows = -(-len(drawings) // columns)
    figure = Figure((size[0] * columns, size[1] * rows), dpi=dpi, facecolor="white", layout="constrained")
    canvas = FigureCanvasAgg(figure)
    for place, drawing in enumerate(drawings, start=1):
        drawing(ax=figure.add_subplot(rows, columns, place))
    canvas.draw()  # savefig would draw twice
    return _encoded(np.asarray(canvas.buffer_rgba()), dpi)


def _encoded(pixels: NDArray[np.uint8], dpi: int) -> bytes:
    """Opaque pixels as a PNG file.

    Pillow tries several filters on each row. A chart's flat colours need none, so that takes more than
    twice as long and makes a larger file.
    """
    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 3 * width), np.uint8)  # each starts with its filter, and 0 is none
    for colour in range(3):
        rows[:, 1 + colour :: 3] = pixels[..., colour]
    per_metre = round(dpi / 0.0254)
    chunks = [
        b"IHDR" + struct.pack(">2I5B", width, height, 8, 2, 0, 0, 0),  # 8 bits each of red, green and blue
        b"pHYs" + struct.pack(">2IB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    ]
    framed = (struct.pack(">I", len(one) - 4) + one + struct.pack(">I", zlib.crc32(one)) for one in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
