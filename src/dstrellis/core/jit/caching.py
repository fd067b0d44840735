"""A disk cache for kernels that no race, full disk or damaged file can break.

numba's own keeps an index of numbered files, with no lock: two cold processes can give two variants
one number, and each then loads the other's machine code. Here a variant's file is named after it.
"""

import contextlib
import hashlib
import pathlib
import pickle
from typing import Any

import numba
from numba.core import caching, serialize

from dstrellis.core.files import replacing

_DIGEST_BYTES = 32


class _FilePerVariant:
    def __init__(self, folder: str, stem: str) -> None:
        self._folder = pathlib.Path(folder)
        self._stem = stem

    def _path(self, key: Any) -> pathlib.Path:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()
        return self._folder / f"{self._stem}.{digest[:16]}.nbc"

    def save(self, key: Any, code: Any) -> None:
        data = serialize.dumps((key, code))
        with replacing(self._path(key)) as draft:
            draft.write_bytes(hashlib.sha256(data).digest() + data)

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        digest = content[:_DIGEST_BYTES]
        data = content[_DIGEST_BYTES:]
        if hashlib.sha256(data).digest() != digest:
            return None
        saved_key, code = pickle.loads(data)
        return code if saved_key == key else None

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            path.unlink(missing_ok=True)


class KernelCache(caching.FunctionCache):
    """The function's name must change with its source. Raises RuntimeError if there is nowhere to write."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _FilePerVariant(self.cache_path, self._impl.filename_base)

    def save_overload(self, signature: Any, result: Any) -> None:
        # The kernel is compiled by now, so a full disk only costs the next process time.
        with contextlib.suppress(OSError):
            super().save_overload(signature, result)
