"""The data that an R script writes out in full: vectors, matrices, data frames and lists. Nothing is run.

It knows c, a:b, seq, rep, matrix, rbind, cbind, t, data.frame, list, names of rows and columns, named
constants and arithmetic. It passes over functions and loops, and refuses a script that changes its matrix
afterwards.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.checks import ModelError
from .. import limits
from ..headers import FECUNDITY, SURVIVAL, role
from .grid import quoted
from .objects import Frame, Labelled
from .r_calls import OPERATORS, Arguments, NotData, called, labels_of, operated, size_of

_R_CODE = re.compile(
    r"^[ \t]*(?:[\w.]{1,60}[ \t]*(?:<-|=)\s{0,20}(?:matrix|data\.frame|tibble|[rc]bind|list|c|t) ?\((?!\s*\[)"
    r"|(?:matrix|data\.frame|[rc]bind|list)\(\s*(?:[\w.]+\s*=|c\(|matrix\())",
    re.M,
)
_TOKEN = re.compile(
    r"""(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?|[\w.]+|"[^"\n]*"|'[^'\n]*'|`[^`\n]*`|#.*|<<?-|[=<>!]=|\n|\S"""
)
_CHUNK = re.compile(r"^```.*\n((?:(?!```).*\n)*+)```", re.M)
_CONSTANTS = {"T": 1.0, "TRUE": 1.0, "F": 0.0, "FALSE": 0.0, "NA": np.nan}
_AXES = {"rownames": [0], "row.names": [0], "colnames": [1], "names": [1], "dimnames": [0, 1]}
_ASSIGN = ("<-", "<<-", "=")
_DEEPEST = 40
_WAY_OUT = "code is never run. Save the finished object with saveRDS or write.csv."


def is_r_code(text: str) -> bool:
    return bool(_R_CODE.search(text))


def read_r_code(text: str, source: str) -> tuple[dict[str, Any], list[str]]:
    """The script's objects by name, and notes. A table that is given anew is kept each time."""
    script = _Script(source)
    for tokens in _statements("".join(_CHUNK.findall(text)) or text):
        script.follow(tokens)
    tables = any(map(_is_table, script.data.values()))
    if script.repeated and not tables:
        raise ModelError(
            f"{source} gives {script.repeated[0]} more than once. Keep the lines of one population."
        )
    if not script.data or (script.unread and not tables):
        raise ModelError(
            f"{source} seems to be R code. {script.unread or 'It'} does not write out a whole matrix or "
            f"table, and {_WAY_OUT}"
        )
    return script.data, [f"{script.unread} is passed over, as code is never run."] * bool(script.unread)


def _statements(text: str) -> Iterator[list[str]]:
    tokens: list[str] = []
    depth = 0
    for token in _TOKEN.findall(text + "\n"):
        if token not in ("\n", ";"):
            depth = max(depth + (token in ("(", "[", "{")) - (token in (")", "]", "}")), 0)
            tokens += [token] * (token[0] != "#")
        elif tokens and not depth and tokens[-1] not in (*_ASSIGN, *OPERATORS):
            yield tokens
            tokens = []
    yield from [tokens] * bool(tokens)


def _is_table(value: Any) -> bool:
    """A matrix of one number throughout is only room for results."""
    if isinstance(value, Labelled):
        return bool(np.ptp(np.nan_to_num(value.values)) > 0)
    return isinstance(value, Frame) or (isinstance(value, dict) and any(map(_is_table, value.values())))


class _Script:
    """The values that the statements so far have given to names."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.known: dict[str, Any] = {}
        #: What was written out, and not derived from other tables.
        self.data: dict[str, Any] = {}
        #: The first matrix or data frame that could not be read.
        self.unread = ""
        #: Vectors of rates that were given more than once.
        self.repeated: list[str] = []
        self._filed: dict[str, str] = {}
        self._tokens: Sequence[str] = ()
        self._place = self._depth = self._cells = 0
        self._derived = False

    def follow(self, tokens: Sequence[str]) -> None:
        if "function" in tokens[:3]:
            return
        if tokens[0] in _AXES and tokens[1:2] == ["("]:
            self._label(tokens)
            return
        named = len(tokens) > 2 and tokens[1] in _ASSIGN
        name, body = (tokens[0], tokens[2:]) if named else ("", tokens)
        try:
            value = self._value(body)
        except NotData:
            if body[0] in ("matrix", "data.frame", "rbind", "cbind") and "c" in body[2:5]:
                self.unread = self.unread or quoted("".join(tokens[:4]))
            self._forget(tokens)
            return
        if self._derived and name in body:
            self._forget(tokens)
        self.known[name] = value
        if self._derived and type(value) is dict:  # lists of lists could nest without end
            del self.known[name]
        if (_is_table(value) and not self._derived) or (name and isinstance(value, list | np.ndarray)):
            again = _is_table(value) and name in self.data
            self.repeated += [name] * (
                name in self.data and not again and role(name) in SURVIVAL - {"count"} | FECUNDITY
            )
            self._filed[name] = f"{name} #{len(self.data) + 1}" if again else name
            self.data[self._filed[name]] = value

    def _forget(self, tokens: Sequence[str]) -> None:
        """Drop whatever a statement may assign to. A table must not be read as it was before a change."""
        targets = {place - 1 for place, token in enumerate(tokens) if token in _ASSIGN[:2]}
        targets |= {place for place in range(len(tokens) - 1) if _is_changed(tokens, place)}
        for place in sorted(targets - {-1}):
            name, whole = tokens[place], tokens[place + 1] in _ASSIGN
            if place and tokens[place - 1] == "$":
                continue
            value = self.known.get(name)
            if tokens[place + 1] == "$" and isinstance(value, dict) and tokens[place + 2] not in value:
                continue  # a new column, worked out from the others
            if name in self._filed and _is_table(value) and (not whole or name in tokens[place + 1 :]):
                raise ModelError(
                    f"{self.source}: {quoted(''.join(tokens[place : place + 12]))} changes {name}, but "
                    f"{_WAY_OUT}"
                )
            if not _is_table(self.known.pop(name, None)):
                self.data.pop(self._filed.pop(name, " "), None)

    def _label(self, tokens: Sequence[str]) -> None:
        """Follow rownames(A) <- colnames(A) <- stages, and the like."""
        targets: list[tuple[list[int], str]] = []
        while (
            len(tokens) > 5
            and tokens[0] in _AXES
            and tokens[3] == ")"
            and tokens[4] in _ASSIGN
            and len(targets) < 4
        ):
            targets.append((_AXES[tokens[0]], tokens[2]))
            tokens = tokens[5:]
        try:
            given = self._value(tokens)
            for axes, name in targets:
                old = new = self.known.get(name)
                if isinstance(old, Labelled):
                    each = dict(zip(axes, given.values() if len(axes) > 1 else [given], strict=True))
                    labels = [labels_of(each.get(a, old.labels[a]), old.values.shape[a]) for a in (0, 1)]
                    new = replace(old, labels=labels)
                elif isinstance(old, Frame) and axes == [1]:
                    new = Frame(zip(map(str, given), old.values(), strict=True))
                self.known[name] = new
                if name in self._filed:
                    self.data[self._filed[name]] = new
        except (NotData, AttributeError, TypeError, ValueError):
            return  # labels change no number

    def _value(self, tokens: Sequence[str]) -> Any:
        self._tokens, self._place, self._depth, self._derived = [*tokens, "\n"], 0, 0, False
        value = self._expression(0)
        if self._place < len(tokens):
            raise NotData
        return value

    def _take(self, *wanted: str) -> bool:
        found = self._tokens[self._place] in wanted
        self._place += found
        return found

    def _expression(self, binding: int) -> Any:
        """What stands before the next operator that binds no more tightly than this."""
        self._depth += 1
        if self._depth > _DEEPEST:
            raise NotData
        value = operated("*", -1.0, self._expression(OPERATORS[":"])) if self._take("-") else self._term()
        while OPERATORS.get(sign := self._tokens[self._place], 0) > binding:
            self._place += 1
            value = self._counted(operated(sign, value, self._expression(OPERATORS[sign] - (sign == "^"))))
        self._depth -= 1
        return value

    def _term(self) -> Any:
        token = self._tokens[self._place]
        if token == "\n":
            raise NotData
        self._place += 1
        if re.fullmatch(r"\.?[0-9][0-9.]*([eE][-+]?[0-9]+)?L?", token) and token.count(".") < 2:
            return float(token.removesuffix("L"))
        if token[0] in "\"'" and len(token) > 1:
            return token[1:-1]
        if token == "(":
            value = self._expression(0)
            if not self._take(")"):
                raise NotData
            return value
        if self._take("("):
            return self._counted(called(token, self._arguments(token)))
        if token in self.known:
            self._derived |= isinstance(self.known[token], Labelled | dict)
            return self._counted(self.known[token])
        if token in _CONSTANTS or token == "NULL":
            return _CONSTANTS.get(token)
        raise NotData

    def _arguments(self, function: str) -> Arguments:
        arguments: Arguments = []
        while not self._take(")"):
            name = ""
            if self._tokens[self._place + 1 : self._place + 2] == ["="]:
                name, self._place = self._tokens[self._place].strip("\"'`"), self._place + 2
            elif function in ("data.frame", "tibble", "cbind") and self._tokens[self._place] in self.known:
                name = self._tokens[self._place]  # a column is called after its variable
            arguments.append((name, self._expression(0)))
            if not (self._take(",") or self._tokens[self._place] == ")"):
                raise NotData
        return arguments

    def _counted(self, value: Any) -> Any:
        """A short script can name very many numbers, so all that it makes count towards the limit."""
        self._cells += size_of(value)
        if self._cells > 4 * limits.CELLS:
            raise ModelError(
                f"{self.source} makes more than {limits.CELLS:,} cells, which is the limit. Save the "
                f"object that you need on its own."
            )
        return value


def _is_changed(tokens: Sequence[str], place: int) -> bool:
    """Whether this is the A of A[1, 2] <- 3, A$x <- 3, diag(A) <- 3 or A = 3."""
    before, following = tokens[place - 1] if place else "", tokens[place + 1]
    if following == "=":
        return before not in ("(", ",")
    wrapped = before == "(" and place > 1 and tokens[place - 2] not in _AXES
    return (wrapped and _is_assigned(tokens, place, 1)) or (
        following in ("[", "$") and _is_assigned(tokens, place, 0)
    )


def _is_assigned(tokens: Sequence[str], place: int, depth: int) -> bool:
    """Whether an assignment follows, once the brackets that are open here have closed."""
    for before, token in zip(tokens[place : place + 60], tokens[place + 1 : place + 61], strict=False):
        if not depth and token not in ("[", "$") and before != "$":
            return token in _ASSIGN
        depth += (token in ("[", "(")) - (token in ("]", ")"))
    return False
