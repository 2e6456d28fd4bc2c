"""R's saved objects as plain lists, dictionaries and arrays. Nothing in them is ever run."""

import bz2
import gc
import gzip
import io
import lzma
import struct
import warnings
from typing import Any

import numpy as np

from ..model.checks import ModelError
from . import limits

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_INTEGER = struct.Struct(">i")
_LATIN_1 = 4  # the flag of a string in that encoding


def read_r_data(data: bytes, source: str) -> list[Any]:
    """The objects of an RData file, or the one of an RDS file."""
    try:
        import rdata  # noqa: F401
    except ImportError:
        raise ModelError(
            f'Reading {source} needs the compadre extra: pip install "popibm[compadre]"'
        ) from None
    collecting = gc.isenabled()
    gc.disable()  # millions of small objects, and no cycles among them
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _objects(_unpacked(data, source), source)
    except ModelError:
        raise
    except Exception:  # damage shows as any error at all, from the unpacking or the parser
        raise ModelError(
            f"{source} is not an R data file that can be read. If it is a compressed table, unpack it; if it is "
            "COMPADRE or COMADRE, download it again from compadre-db.org."
        ) from None
    finally:
        if collecting:
            gc.enable()


def _unpacked(data: bytes, source: str) -> bytes:
    for start, unpack in _UNPACKERS.items():
        if data.startswith(start):
            with unpack(io.BytesIO(data)) as file:
                data = file.read(limits.UNPACKED_BYTES + 1)
            limits.check_bytes(len(data), limits.UNPACKED_BYTES, f"{source}, unpacked,")
            break
    return data


def _objects(data: bytes, source: str) -> list[Any]:
    from rdata.parser import DEFAULT_ALTREP_MAP
    from rdata.parser._xdr import ParserXDR

    too_many = ModelError(
        f"{source} holds more than {limits.R_OBJECTS:,} R objects, which is the limit. Save the rows that you need on their own."
    )

    class Parser(ParserXDR):
        """rdata's parser, with a limit on its work, and quicker at single integers."""

        left = limits.R_OBJECTS

        def parse_int(self) -> int:
            return _INTEGER.unpack(self.file.read(4))[0]

        def parse_R_object(self, *arguments: Any, **keywords: Any) -> Any:
            self.left -= 1
            if self.left < 0:
                raise too_many
            return super().parse_R_object(*arguments, **keywords)

        def _parse_vector_value(self, *arguments: Any, **keywords: Any) -> Any:
            if self.parse_int() > self.left:
                raise too_many
            self.file.seek(-4, io.SEEK_CUR)
            return super()._parse_vector_value(*arguments, **keywords)

        def expand_altrep_to_object(self, info: Any, state: Any) -> Any:
            if state.info.type.name == "REAL":  # a sequence such as 1:n, stored as its length
                self.left -= int(abs(state.value[0]))
                if self.left < 0:
                    raise too_many
            return super().expand_altrep_to_object(info, state)

    workspace = data.startswith((b"RDX2\n", b"RDX3\n"))
    body = memoryview(data)[5 if workspace else 0 :]
    if body[:2] != b"X\n":
        raise ValueError("not R's portable binary format")
    parsed = Parser(body[2:], expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP).parse_all()
    objects = _plain(parsed.object)
    return list(objects.values()) if workspace else [objects]


def _plain(node: Any) -> Any:
    """Named lists and S4 objects become dictionaries, factors their labels, and NA becomes None or NaN."""
    if node is None:
        return None
    kind, value = node.info.type.name, node.value
    if kind == "REF":
        return _plain(node.referenced_object) if node.referenced_object.info.type.name == "SYM" else None
    if kind == "SYM":
        return _plain(value)
    if kind == "CHAR":
        return None if value is None else _text(value, node.info.gp)
    if kind == "LIST":
        pairs = {}
        while node.info.type.name == "LIST":
            pairs[_plain(node.tag)] = _plain(node.value[0])
            node = node.value[1]
        return pairs
    attributes = _plain(node.attributes) or {}
    if kind == "S4":
        return attributes
    if kind in ("STR", "VEC"):
        items = [_plain(item) for item in value]
        return (
            dict(zip(attributes["names"], items, strict=True))
            if kind == "VEC" and "names" in attributes
            else items
        )
    if kind in ("REAL", "INT", "LGL"):
        numbers = np.ma.filled(value.astype(float), np.nan)
        if "levels" in attributes:
            return [None if np.isnan(code) else attributes["levels"][int(code) - 1] for code in numbers]
        return numbers.reshape(attributes["dim"].astype(int), order="F") if "dim" in attributes else numbers
    return None


def _text(data: bytes, flags: int) -> str:
    try:
        return data.decode("cp1252" if flags & _LATIN_1 else "utf-8")
    except UnicodeDecodeError:
        return data.decode("latin-1")
