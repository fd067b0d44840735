"""benchmark."""

import importlib.util
import re

import numpy as np
import pytest
import sinter
from oracles import failures, is_png, sample, surface_circuit

from dstrellis import sinter_decoders, trellis_decoder
from dstrellis.studies.benchmark.report import summary
from dstrellis.studies.benchmark.runs import DecoderRun, compare


def test_the_benchmark_pairs_decoders_on_the_same_shots(cli, tmp_path):
    circuit = surface_circuit(3, 0.01)
    circuit.to_file(tmp_path / "_s$1$.stim")
    output = cli("benchmark '_s$1$.stim' --decoders trellis trellis-ml pymatching ds-viterbi --shots 1024 --out b")
    rows = {
        cells[2]: cells
        for cells in ([cell.strip() for cell in line.split("|")] for line in output.split("\n\n")[0].splitlines())
    }
    expected = [str(failures(sinter_decoders()[name], circuit, 1024).sum()) for name in ("trellis-ml", "trellis")]
    assert rows["trellis-ml"][6:8] == expected and rows["pymatching"][7] == expected[1]
    assert "only circuits made by dstrellis" in rows["ds-viterbi"][3]
    assert re.search(
        r"trellis, on fresh shots: 0 of 1,024 shots lost.*Too few shots.*Lighter answers: .*OSD finds", output
    )
    assert is_png(tmp_path / "b/benchmark.png")


class Fixed(sinter.Decoder):
    """Works through files alone, and predicts no flip."""

    def decode_via_files(self, *, num_shots, obs_predictions_b8_out_path, **_):
        obs_predictions_b8_out_path.write_bytes(bytes(num_shots))


def test_any_decoder_gets_sinters_model_and_interface():
    circuit, matcher = surface_circuit(5, 0.006), sinter.BUILT_IN_DECODERS["pymatching"]
    decoders = {"mine": matcher, "files": Fixed(), "gap": trellis_decoder(min_gap=1), "broken": object()}
    mine, files, gap, broken, _ = compare(circuit, list(decoders), decoders, shots=1024, seconds=60, seed=1)
    events, flips = sample(circuit, 1024, packed=True)
    compiled = matcher.compile_decoder_for_dem(dem=circuit.detector_error_model(decompose_errors=True))
    assert mine.failures == (compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events) != flips).sum()
    assert files.failures == flips.sum()
    assert "can discard shots" in gap.note and "compile_decoder_for_dem" in broken.note


def test_the_headline_is_the_quickest_peer_that_is_as_accurate():
    def run(name, seconds, failed):
        return DecoderRun(name, seconds=[seconds], failed=[np.arange(1000) < failed])

    runs = [run("trellis", 1, 10), run("tesseract", 3, 30), run("tesseract-beam20", 5, 11)]
    runs += [run("tesseract-long-beam", 90, 9), run("pymatching", 0.5, 40), run("(sampling)", 1, 0)]
    text = summary({"c": runs})
    assert "| Tesseract | tesseract-long-beam: 90 × the time, 9 failures to 10 | tesseract-beam20: 5 ×" in text
    assert "| PyMatching | not run | none |" in text
    assert "as accurate as trellis is tesseract-beam20: 5 ×" in text


@pytest.mark.parametrize("name", ["tesseract-beam20-sparse2", "relay-bp", "chromobius"])
def test_a_peer_decodes_or_says_why_not(name):
    circuit = surface_circuit(3, 0.008)
    ours, peer, _ = compare(circuit, ["trellis", name], sinter_decoders(), shots=1024, seconds=60, seed=1)
    if not importlib.util.find_spec({"t": "tesseract_decoder", "r": "relay_bp", "c": "chromobius"}[name[0]]):
        assert 'extra "peers"' in peer.note
    elif name == "chromobius":
        assert "needs a colour" in peer.note
    else:
        assert ours.failures > 10 and abs(peer.against(ours).excess) < 3
