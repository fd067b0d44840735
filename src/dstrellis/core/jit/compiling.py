"""The decorators that compile a function. Nothing else in the package calls `numba.njit`.

Which one to use depends on who calls the function:

- `kernel`: Python calls it. Only these are cached on disk, each together with everything that it calls.
- `helper`: only compiled code calls it.
- `borrowing`: a helper that allocates no arrays.
- `inlined`: a borrowing helper in a hot loop.
- `spliced`: a large helper with a single caller.
"""

import functools
import hashlib
import pathlib
from collections.abc import Callable
from typing import Any

import numba

from dstrellis.core.jit.internals import supported_options, warn_of_missing

Function = Callable[..., Any]


@functools.cache
def _folder_digest(folder: pathlib.Path) -> str:
    """A hash of all the source that a kernel in this folder may call: the folder's own, and this package's."""
    paths = [*sorted(folder.glob("*.py")), *sorted(pathlib.Path(__file__).parent.glob("*.py"))]
    sources = b"".join(path.read_bytes() for path in paths)
    return hashlib.sha256(sources).hexdigest()[:8]


def _cache_on_disk(compiled: Function, function: Function) -> None:
    """Gives a kernel its disk cache, if it can have one."""
    try:
        from dstrellis.core.jit.caching import KernelCache

        KernelCache(function).attach_to(compiled)
    except RuntimeError:
        pass  # There is nowhere to write.
    except (ImportError, AttributeError, TypeError):
        # numba's own `cache=True` is no substitute, because a race can make it load the wrong code.
        warn_of_missing("the cache classes", "every process compiles for itself, which can take a minute")


def kernel(function: Function, **options: Any) -> Function:
    """Compiles a function on its first call from Python, and caches it on disk. It runs without the GIL."""
    # numba checks only a function's own file for changes, but kernels inline their neighbours.
    folder = pathlib.Path(function.__code__.co_filename).parent
    function.__qualname__ += "_" + _folder_digest(folder)
    compiled = numba.njit(error_model="numpy", nogil=True, **options)(function)
    _cache_on_disk(compiled, function)
    return compiled


def helper(function: Function, **options: Any) -> Function:
    """Compiles a function that only kernels call. It has no entry point for Python, which saves compile time."""
    no_entry_points = supported_options(no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return numba.njit(error_model="numpy", **no_entry_points, **options)(function)


def borrowing(function: Function, **options: Any) -> Function:
    """Compiles a helper that allocates nothing, and so can skip counting references to its arrays."""
    return helper(function, **supported_options(_nrt=False), **options)


def inlined(function: Function, **options: Any) -> Function:
    """Compiles a borrowing helper for hot loops, where a call would cost more than its body."""
    return borrowing(function, **supported_options(forceinline=True), **options)


def spliced(function: Function) -> Function:
    """Marks a large helper with one caller. It is compiled only as part of that caller, and so only once."""
    return numba.njit(inline="always")(function)
