"""The kernels as machine code, and where they are installed."""

import pathlib
import platform
import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from ldpc import mod2
from oracles import small_models

import dstrellis
from dstrellis.core.problem import problem_from_dem, problem_from_matrices
from dstrellis.decoding.trellis.exact.minimal_span import MinimalSpan
from dstrellis.decoding.trellis.exact.ordering import column_order

DECODE = """
import dstrellis, hashlib, numpy
checks = numpy.eye(39, 40) + numpy.eye(39, 40, 1)
checks[:, ::3] = checks[:, ::3] + numpy.eye(39, 40, -2)[:, ::3]
errors = numpy.random.PCG64(1).random_raw((100, 40)) % 9 == 0
decoder = dstrellis.TrellisDecoder.from_check_matrix(checks, priors=numpy.linspace(0.05, 0.2, 40), method="viterbi")
print(hashlib.sha256(decoder.decode_batch(errors @ checks.T % 2).tobytes()).hexdigest())
"""
ASSEMBLY = """
from dstrellis.decoding.trellis.exact.kernels.passes import forward
print(*forward.inspect_asm().values())
"""


def rank(matrix):
    return mod2.rank(matrix) if matrix.any() else 0


@given(small_models())
def test_widths_are_the_least_possible_for_the_order(model):
    checks = model[0]
    widths = MinimalSpan(problem_from_matrices(checks, 0.1, None).checks).widths
    assert widths.tolist() == [
        rank(checks[:, :cut]) + rank(checks[:, cut:]) - rank(checks) for cut in range(len(widths))
    ]


@pytest.mark.parametrize(("code", "strategy", "width"), [("qcc:6", "GA", 6), ("qcc:6", "GR", 4), ("qcc:100", "GA", 7)])
def test_the_stripe_is_found_in_a_shuffled_matrix(code, strategy, width):
    checks = problem_from_dem(
        dstrellis.Experiment(code=code, strategy=strategy, p=0.01).circuit().detector_error_model()
    ).checks
    random = np.random.default_rng(1)
    checks = checks[random.permutation(checks.shape[0])][:, random.permutation(checks.shape[1])].tocsc()
    assert MinimalSpan(checks[:, column_order(checks)]).widths.max() <= width


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_a_plain_cpu_with_nowhere_to_cache_runs_vector_code_and_agrees(shell, tmp_path, capsys):
    # Files where the cache folders would go stop even root from writing.
    package = shutil.copytree(
        pathlib.Path(dstrellis.__file__).parent, tmp_path / "dstrellis", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in {path.parent for path in package.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    output = shell('python -c "$CODE"', CODE=DECODE + ASSEMBLY, NUMBA_CPU_NAME="generic", **nowhere)
    exec(DECODE, {})
    assert output.startswith(capsys.readouterr().out)
    assert re.search("minps|paddusw", output) and not re.search("minss|addss|ymm|zmm", output)
    assert not list(tmp_path.rglob("*.nbi"))
