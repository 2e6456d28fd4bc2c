"""Writing to a terminal. Users' text stays text: no markup, and no control characters."""

import sys


def printable(text: object) -> str:
    """Text that cannot move the cursor or change colours."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in str(text))


def say(*lines: object) -> None:
    """Tell the user something on stderr, which keeps it out of the results."""
    for line in lines:
        print(printable(line), file=sys.stderr, flush=True)
