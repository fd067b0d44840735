"""The one way that this package compiles a function."""

import contextlib
import functools
import hashlib
import pathlib
from collections.abc import Callable
from typing import Any

import numba

from dstrellis.core.jit.caching import KernelCache


@functools.cache
def _folder_digest(folder: pathlib.Path) -> str:
    paths = [*sorted(folder.glob("*.py")), *sorted(pathlib.Path(__file__).parent.glob("*.py"))]
    sources = b"".join(path.read_bytes() for path in paths)
    return hashlib.sha256(sources).hexdigest()[:8]


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compiles on first call, and caches on disk if there is anywhere to write."""
    # numba checks only a function's own file for changes, but kernels inline their neighbours.
    function.__qualname__ += "_" + _folder_digest(pathlib.Path(function.__code__.co_filename).parent)
    compiled = numba.njit(error_model="numpy", nogil=True, **options)(function)
    with contextlib.suppress(RuntimeError):
        compiled._cache = KernelCache(function)
    return compiled


def _internal(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    # Skipping the Python entry point saves compile time.
    return numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function)


def helper(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compiles a function that only kernels call."""
    return _internal(function, **options)


def borrowing(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """A helper that allocates nothing, and so can skip counting references to its arrays."""
    return _internal(function, _nrt=False, **options)


def inlined(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """A borrowing helper for hot loops, where a call would cost more than its body."""
    return _internal(function, _nrt=False, forceinline=True, **options)


def spliced(function: Callable[..., Any]) -> Callable[..., Any]:
    """A large helper with one caller. It is compiled only as part of that caller, and so only once."""
    return numba.njit(inline="always")(function)
