"""Helpers for kernels whose loops run only a few times, or are vectorised by hand.

LLVM unrolls and vectorises every loop that it can. Over a mechanism's three detectors the checks
for that cost more than the loop, and compiling takes far longer. Its attribute `optsize` stops it.
"""

from collections.abc import Callable
from typing import Any

from numba.core import compiler, compiler_machinery, lowering, typed_passes

from dstrellis.core.jit import compiling


class _Lower(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "short_loop_lowering"
    lowering_class = _Lower


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, text) for step, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


def _with_short_loops(decorator: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return lambda function: decorator(function, pipeline_class=_Compiler)


kernel, helper, borrowing, inlined = map(
    _with_short_loops, (compiling.kernel, compiling.helper, compiling.borrowing, compiling.inlined)
)
