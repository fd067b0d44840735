"""A disk cache for kernels that no race, full disk or damaged file can break.

A kernel is compiled once for each set of argument types, and each result is a *variant*. numba's own cache keeps an
index of numbered files, with no lock. So two processes that start together can give two variants one number, and each
then loads the other's machine code. Here a variant's file is named after the variant, and there is no index.

This module builds on numba's private cache classes. If it cannot be imported, `compiling.py` does without it.
"""

import contextlib
import hashlib
import pathlib
import pickle
from collections.abc import Callable, Hashable
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from dstrellis.core.files import replacing

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class _FilePerVariant:
    """Takes the place of numba's index. Each file is a checksum, followed by the pickled key and machine code."""

    def __init__(self, folder: str, stem: str) -> None:
        self._folder = pathlib.Path(folder)
        self._stem = stem

    def _path(self, key: Hashable) -> pathlib.Path:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()
        return self._folder / f"{self._stem}.{digest[:16]}.nbc"

    def save(self, key: Hashable, code: object) -> None:
        data = dumps((key, code))
        with replacing(self._path(key)) as draft:
            draft.write_bytes(hashlib.sha256(data).digest() + data)

    def load(self, key: Hashable) -> object | None:
        """Returns the variant's machine code, or None if its file is missing, damaged or another variant's."""
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum = content[:_CHECKSUM_BYTES]
        data = content[_CHECKSUM_BYTES:]
        if hashlib.sha256(data).digest() != checksum:
            return None
        saved_key, code = pickle.loads(data)
        return code if saved_key == key else None

    def flush(self) -> None:
        """Deletes all the variants."""
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            path.unlink(missing_ok=True)


class KernelCache(FunctionCache):
    """The cache of one kernel. It never checks the source, so the function's name must change when its source does.

    Raises RuntimeError if there is nowhere to write, and AttributeError if numba's cache is not built as expected.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        if not hasattr(self, "_cache_file"):
            raise AttributeError("numba's cache has no index to replace.")
        self._cache_file = _FilePerVariant(self.cache_path, self._impl.filename_base)

    def save_overload(self, signature: object, result: object) -> None:
        # The kernel is compiled by now, so a full disk only costs the next process time.
        with contextlib.suppress(OSError):
            super().save_overload(signature, result)

    def attach_to(self, compiled: Any) -> None:
        """Makes the result of `numba.njit` load from this cache and save to it."""
        if not hasattr(compiled, "_cache"):
            raise AttributeError("numba's compiled functions have no cache to replace.")
        compiled._cache = self
