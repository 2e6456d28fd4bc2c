"""Compiled code on disk. The cache only saves time, so nothing that is wrong with it may stop a run."""

import functools
import hashlib
import pickle
import warnings
from contextlib import suppress
from typing import Any

from numba.core import caching, registry, serialize
from numba.core.runtime import rtsys


def with_cache(compiled: Any, function: Any) -> Any:
    """Give a dispatcher or a C function a cache, unless no folder is writable."""
    try:
        compiled._cache = _Cache(function)
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
    return compiled


class _Cache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # numba numbers the files of one index without a lock, so each kind of processor gets its own index.
        processor = repr(registry.cpu_target.target_context.codegen().magic_tuple())
        name = f"{self._impl.filename_base}.{hashlib.sha256(processor.encode()).hexdigest()[:8]}"
        self._cache_file = _SealedFiles(self.cache_path, name, self._impl.locator.get_source_stamp())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # numba's own would first load all that it needs in order to compile, which takes 0.2 s.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            _warn_once(getattr(error, "strerror", None) or "its files are damaged")


class _SealedFiles(caching.IndexDataCacheFile):
    """Each entry has a checksum and its own key, since damaged or misplaced machine code would crash."""

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        checksum, content = super().load(key) or (None, b"")
        if checksum != hashlib.sha256(content).digest():
            return None
        owner, data = pickle.loads(content)
        return data if owner == key else None


@functools.cache
def _warn_once(reason: str) -> None:
    warnings.warn(
        f"The compiled simulator cannot be kept in numba's cache ({reason}), so it will be compiled again "
        "next time. Set NUMBA_CACHE_DIR to a folder with room.",
        stacklevel=1,
    )
