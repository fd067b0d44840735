"""What happens when a release of numba lacks one of the private parts that this package uses.

numba has no public way to do four things that the kernels need. Three of them only save time, so without them the
package warns and carries on, with the same results. The fourth is essential.

| Needed for | Private part | Without it |
| --- | --- | --- |
| a disk cache that is safe in a race | `numba.core.caching` | every process compiles for itself |
| leaving short loops alone | the compiler's passes | numba's default compiler runs |
| cheap calls between kernels | options such as `_nrt` | the missing options are left out |
| vectors and views | methods of the code generator's context | an ImportError that names the version |
"""

import functools
import warnings

import numba

# The methods of numba's code generator that `lanes.py` and `views.py` call.
_CONTEXT_METHODS = (
    "cast",
    "get_constant",
    "get_dummy_value",
    "get_value_type",
    "make_helper",
    "make_tuple",
    "pack_value",
    "unpack_value",
)


@functools.cache
def warn_of_missing(part: str, consequence: str) -> None:
    """Tells the user, once for each part, that something will be slower under this release of numba."""
    warnings.warn(
        f"numba {numba.__version__} lacks {part} that dstrellis uses, so {consequence}. Results are not affected.",
        RuntimeWarning,
        stacklevel=2,
    )


def supported_options(**options: bool) -> dict[str, bool]:
    """Keeps those of the undocumented options of `numba.njit` that this release of numba knows."""
    try:
        from numba.core.cpu import CPUTargetOptions

        known = {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}
    except ImportError:
        known = {}
    if known != options:
        warn_of_missing("some compiler options", "compiled code may run more slowly")
    return known


def require_code_generator() -> None:
    """Raises ImportError now if compiling a vector or a view would later fail deep inside numba."""
    try:
        from numba.core.base import BaseContext
    except ImportError:
        return  # The class has moved, which says nothing about its methods.
    missing = [name for name in _CONTEXT_METHODS if not hasattr(BaseContext, name)]
    if missing:
        raise ImportError(
            f"dstrellis cannot compile its kernels with numba {numba.__version__}, whose code generator has no "
            f"{', '.join(missing)}. Install an earlier release of numba, or a later one of dstrellis."
        )
