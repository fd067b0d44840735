import os
import pathlib
import shlex
import subprocess
import sys

import hypothesis
import pytest

from dstrellis.cli.main import main

# Each test process has one core, and idle BLAS threads would spin on the other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _no_hidden_absolute_tolerance():
    """Makes a comparison relative unless the test itself asks for an absolute tolerance.

    By default `pytest.approx` also accepts anything within 1e-12, so a failure rate of 3e-14 would equal zero.
    """
    usual_approx = pytest.approx

    def approx(expected, rel=None, abs=None, nan_ok=False):
        if abs is None:
            return usual_approx(expected, rel=1e-6 if rel is None else rel, abs=0, nan_ok=nan_ok)
        return usual_approx(expected, rel=rel, abs=abs, nan_ok=nan_ok)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pytest, "approx", approx)
        yield


@pytest.fixture(scope="session", autouse=True)
def _own_schedule_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def root():
    return pathlib.Path(__file__).parent.parent


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in a scratch folder. Returns its output, or, if it must fail, its message."""
    monkeypatch.chdir(tmp_path)

    def run(command, *, fails=False):
        code = main(shlex.split(command))
        output = capsys.readouterr()
        assert code == (2 if fails else 0), output.err
        return output.err if fails else output.out

    return run


@pytest.fixture
def environment():
    """As if the virtual environment were active."""
    return os.environ | {"PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"], "MPLBACKEND": "agg"}


@pytest.fixture
def shell(tmp_path, environment):
    def run(script, **variables):
        command = ["bash", "-euo", "pipefail", "-c", script]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment | variables, capture_output=True, text=True, timeout=280
        )
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout

    return run
