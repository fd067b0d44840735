"""Under a numba that lacks one of the private parts, kernels give the same results or say what is wrong."""

import numba
import pytest

KERNEL = """
from typing import NamedTuple
import numpy as np
from dstrellis.core.jit.lanes import least_lane, load
from dstrellis.core.jit.short_loops import inlined, kernel
from dstrellis.core.jit.views import unchecked

class Arrays(NamedTuple):
    values: np.ndarray

@inlined
def least_of(views):
    return least_lane(load(views.values, 0) + views.values[1])

@kernel
def least(arrays):
    return least_of(unchecked(arrays))
"""
# numba needs these parts itself, so each is hidden only while dstrellis is imported.
RUN = """
import sys, warnings
from pytest import MonkeyPatch
import numba, numba.core.base, numba.core.cpu, numba.core.typed_passes, numpy
warnings.showwarning = lambda message, *_: print(message)
try:
    with MonkeyPatch.context() as patch:
        {}
        import small
    print("least:", small.least(small.Arrays(numpy.arange(5, 37, dtype=numpy.uint16))))
except ImportError as error:
    print(error)
"""


@pytest.fixture
def run_after(shell, tmp_path):
    (tmp_path / "small.py").write_text(KERNEL)
    return lambda change: shell('python -B -c "$CODE"', CODE=RUN.format(change), NUMBA_CACHE_DIR=str(tmp_path / "c"))


def test_this_numba_has_every_part(run_after, tmp_path):
    assert run_after("pass") == "least: 11\n"
    assert list(tmp_path.rglob("*.nbc"))


def test_without_the_parts_that_save_time_the_result_is_the_same(run_after, tmp_path):
    output = run_after(
        "patch.setitem(sys.modules, 'numba.core.caching', None); "
        "patch.delattr(numba.core.typed_passes, 'NativeLowering'); "
        "patch.setattr(numba.core.cpu, 'CPUTargetOptions', object)"
    )
    assert output.endswith("least: 11\n") and not list(tmp_path.rglob("*.nbc"))
    for part in ("the cache classes", "the compiler passes", "some compiler options"):
        assert output.count(f"numba {numba.__version__} lacks {part}") == 1


def test_a_cache_that_is_built_differently_is_not_used(run_after, tmp_path):
    output = run_after("patch.setattr(numba.core.caching.FunctionCache, '__init__', lambda self, function: None)")
    assert "lacks the cache classes" in output and output.endswith("least: 11\n")
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_changed_code_generator_is_named(run_after):
    output = run_after("patch.delattr(numba.core.base.BaseContext, 'make_helper')")
    assert f"numba {numba.__version__}" in output and "make_helper" in output and "least:" not in output
