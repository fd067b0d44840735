"""The decorators of `compiling.py`, for kernels whose loops run only a few times, or are vectorised by hand.

LLVM unrolls and vectorises every loop that it can. Over a mechanism's three detectors the checks for that cost more
than the loop, and compiling takes far longer. LLVM's function attribute `optsize` stops it. numba has no option for
that attribute, so it is set by a variant of numba's own compiler.
"""

import functools
from collections.abc import Callable

from dstrellis.core.jit import compiling
from dstrellis.core.jit.compiling import Function
from dstrellis.core.jit.internals import warn_of_missing


def _define_compiler() -> type:
    """Derives a compiler from numba's that marks every function `optsize`.

    Raises ImportError or AttributeError if numba lacks one of the private parts that it needs.
    """
    from numba.core.compiler import CompilerBase, DefaultPassBuilder
    from numba.core.compiler_machinery import register_pass
    from numba.core.lowering import Lower
    from numba.core.typed_passes import NativeLowering

    # Looked up now, so that a missing one shows here and not in the middle of compiling.
    default_pipeline = DefaultPassBuilder.define_nopython_pipeline
    default_pre_lower = Lower.pre_lower

    class _OptsizeLower(Lower):
        def pre_lower(self) -> None:
            default_pre_lower(self)
            self.function.attributes.add("optsize")

    @register_pass(mutates_CFG=True, analysis_only=False)
    class _OptsizeLoweringPass(NativeLowering):
        _name = "short_loop_lowering"
        lowering_class = _OptsizeLower

    class _OptsizeCompiler(CompilerBase):
        def define_pipelines(self) -> list[object]:
            pipeline = default_pipeline(self.state)
            pipeline.passes = [
                (_OptsizeLoweringPass if step is NativeLowering else step, description)
                for step, description in pipeline.passes
            ]
            pipeline.finalize()
            return [pipeline]

    return _OptsizeCompiler


@functools.cache
def _options() -> dict[str, type]:
    """The option of `numba.njit` that selects that compiler, or none if it cannot be built."""
    try:
        return {"pipeline_class": _define_compiler()}
    except (ImportError, AttributeError, TypeError):
        warn_of_missing("the compiler passes", "compiling takes longer and compiled code may run more slowly")
        return {}


def _for_short_loops(decorator: Callable[..., Function]) -> Callable[[Function], Function]:
    return functools.partial(decorator, **_options())


kernel = _for_short_loops(compiling.kernel)
helper = _for_short_loops(compiling.helper)
borrowing = _for_short_loops(compiling.borrowing)
inlined = _for_short_loops(compiling.inlined)
