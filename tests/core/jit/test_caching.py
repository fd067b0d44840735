"""The kernels' disk cache, under races, damage and a full disk."""

import pytest

KERNEL = """
from dstrellis.core.jit.compiling import kernel

@kernel
def halve(x):
    return x / 2 if isinstance(x, float) else x // 2
"""
RUN = "from small import halve; print(halve({}), len(halve.stats.cache_hits))"


@pytest.fixture
def python(shell, tmp_path):
    (tmp_path / "small.py").write_text(KERNEL)
    return lambda code: shell('python -B -c "$CODE"', CODE=code, NUMBA_CACHE_DIR=str(tmp_path / "cache")).strip()


def test_a_variant_never_runs_anothers_code(python, tmp_path):
    # Each saves as if the cache were empty, as in a race.
    assert python(RUN.format(3)) == "1 0"
    (first,) = tmp_path.rglob("*.nbc")
    content = first.read_bytes()
    first.unlink()
    assert python(RUN.format(3.0)) == "1.5 0"
    (second,) = tmp_path.rglob("*.nbc")
    first.write_bytes(content)
    assert python(RUN.format("3), halve(3.0")) == "1 1.5 2"
    first.write_bytes(second.read_bytes())
    second.write_bytes(content[:-100] + bytes(100))
    assert python(RUN.format("3), halve(3.0")) == "1 1.5 0"
    assert python(RUN.format("3), halve(3.0")) == "1 1.5 2"


def test_a_full_disk_only_loses_the_cache(python, tmp_path):
    assert python("import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (99, 99)); " + RUN.format(3)) == "1 0"
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
