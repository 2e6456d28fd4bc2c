"""Progress bars, and stopping a run from another thread."""

import sys
import warnings
from contextvars import ContextVar
from threading import Event
from typing import Any

#: Ctrl-C reaches only the main thread. A simulation in another thread stops when this event is set.
stop_signal: ContextVar[Event | None] = ContextVar("stop_signal", default=None)


class _NoBar:
    def update(self, amount: float = 1) -> None:
        """There is nothing to show."""

    def close(self) -> None:
        """There is nothing to clear."""

    def __enter__(self) -> "_NoBar":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def progress_bar(total: int, unit: str, show: bool | None) -> Any:
    """A tqdm bar. Unless `show` decides, only a terminal or a notebook gets one, and only after a moment."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if show is None else show):
        return _NoBar()
    with warnings.catch_warnings():  # a notebook without widgets gets a text bar, which needs no warning
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    return tqdm(total=total, unit=unit, unit_scale=total > 9999, delay=0 if show else 0.3, leave=bool(show))
