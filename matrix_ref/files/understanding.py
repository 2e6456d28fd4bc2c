"""From a source that is no built-in example to what it describes: its format first, then its meaning."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

from ..model.checks import ModelError
from .formats.opening import Opened, open_source
from .hints import with_tried_offers
from .meanings.blocks import Block
from .meanings.choosing import choose
from .meanings.compadre import Compadre, is_database
from .meanings.found import Claim
from .meanings.matrices import MATRIX_OPTIONS, Matrix, from_parts, read_matrix, read_model
from .meanings.matrix_search import Parts, parts_of
from .options import ReadOptions, allow_only
from .reading import Reading


def understand(source: Any, options: ReadOptions) -> Reading:
    opened = open_source(source, options)
    if is_database(opened):
        return Compadre(opened).choose(options)
    return with_tried_offers(partial(_understood, opened), options)


def _understood(opened: Opened, options: ReadOptions) -> Reading:
    separate = options.given(["fertility_file", "clone_file"])
    found = choose(opened, options, combine=not separate)
    if isinstance(found, Claim):
        return found.read(options, opened.notes)
    if isinstance(found, Parts) or not separate:
        return read_model(parts_of(found, options), opened.name, options, opened.notes)
    allow_only(options, (*MATRIX_OPTIONS, *separate), opened.name, "the matrix U")
    parts = {"U": read_matrix(found, options)}
    parts |= {name[0].upper(): _part(path, options) for name, path in separate.items()}
    return from_parts(parts, opened.name, options, opened.notes)


def _part(source: Any, options: ReadOptions) -> Matrix:
    """F or C. "book.xlsx#name" picks one of several matrices, as `table` does for the source."""
    table = None
    if isinstance(source, str) and "#" in source and not os.path.exists(source):
        source, _, table = source.rpartition("#")
    own = replace(options, sheet=None, table=table)
    opened = open_source(source, own)
    found = None if opened.databases else choose(opened, own, combine=False)
    if not isinstance(found, Block):
        raise ModelError(f"{opened.name} does not hold a matrix, so it cannot be F or C.")
    return read_matrix(found, own)
