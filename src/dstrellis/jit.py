"""The one way that this package compiles a function."""

import functools
import hashlib
import pathlib
from collections.abc import Callable
from typing import Any

import numba


@functools.cache
def _folder_digest(folder: pathlib.Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:8]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles on first call, and caches on disk if there is anywhere to write."""
    # numba checks only a function's own file for changes, but kernels inline their neighbours.
    function.__qualname__ += "_" + _folder_digest(pathlib.Path(function.__code__.co_filename).parent)
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:
        return numba.njit(error_model="numpy")(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles a function that only kernels call. Skipping its Python entry point saves compile time."""
    return numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper for hot loops, where a call would cost more than its body."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return numba.njit(error_model="numpy", **options)(function)
