"""Flags' spellings, and files that are too deep to read."""

import pytest
import stim

from dstrellis import TrellisDecoder, expand_failure_rate
from dstrellis.core.limits import MAX_NESTING

BODIES = {"dem": "error(0.1) D0 L0", "stim": "M(0.1) 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"}


def nested(kind, depth):
    return "REPEAT 1 {\n" * depth + BODIES[kind] + "\n}" * depth


@pytest.mark.parametrize("kind", BODIES)
def test_nesting_is_taken_up_to_its_limit(cli, tmp_path, kind):
    (tmp_path / f"f.{kind}").write_text("# " + "{" * 999 + "\n" + nested(kind, MAX_NESTING))
    assert "detectors:          1\n" in cli(f"inspect f.{kind}")
    for depth in (MAX_NESTING + 1, 300_000):
        (tmp_path / f"f.{kind}").write_text(nested(kind, depth))
        assert f"more than {MAX_NESTING} deep" in cli(f"predict --dem f.{kind}", fails=True)


def test_nesting_in_python():
    with pytest.raises(ValueError, match="deep"):
        TrellisDecoder.from_detector_error_model(stim.DetectorErrorModel(nested("dem", 3000)))
    with pytest.raises(ValueError, match="deep"):
        expand_failure_rate(stim.Circuit(nested("stim", 3000)))


def test_a_flags_spelling_is_free_and_its_value_is_kept(cli, tmp_path):
    cli("circuit --model B --p 0.01 --q_growth=0.001 --out=a_b-c.stim")
    assert (tmp_path / "a_b-c.stim").read_text() == cli("circuit --model B --p 0.01 --q-growth 0.001")


def test_output_that_a_narrow_encoding_cannot_hold_is_escaped(shell):
    command = "dstrellis circuits --code five-qubit --strategy GI1 --p 0.01 --out σ"
    assert shell(command, PYTHONIOENCODING="cp1252").startswith("\\u03c3")
