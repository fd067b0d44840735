import io
import re

import numpy as np
import pytest
import scipy.stats
import sinter
import stim
from oracles import sample

from dstrellis import Experiment, TrellisDecoder, sinter_decoders, trellis_decoder
from dstrellis.decoding.plugin import shot_files
from dstrellis.decoding.plugin.shot_files import FORMATS, ShotReader

CIRCUIT = Experiment(p=0.01, q=0.02).circuit()
DEM = CIRCUIT.detector_error_model()
SHOTS, FLIPS = sample(CIRCUIT, 640)


@pytest.fixture
def expected(tmp_path, monkeypatch):
    DEM.to_file(tmp_path / "m.dem")
    for name in FORMATS:
        stim.write_shot_data_file(data=SHOTS, path=tmp_path / f"in.{name}", format=name, num_detectors=58)
    monkeypatch.setattr(shot_files, "_READ_BYTES", 997)  # so that reads end inside shots
    return TrellisDecoder.from_detector_error_model(DEM).decode_batch(SHOTS)


@pytest.mark.parametrize(("source", "target"), [*zip(FORMATS, FORMATS[1:] + FORMATS[:1], strict=True)])
def test_every_format_in_and_out(cli, expected, source, target):
    cli(f"predict --dem m.dem --in in.{source} --in_format {source} --out out --out_format {target}")
    np.testing.assert_array_equal(stim.read_shot_data_file(path="out", format=target, num_observables=30), expected)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("damage", ["truncated", "mismatched"])
def test_a_bad_input_says_what_was_expected_and_spares_the_output(cli, expected, tmp_path, name, damage):
    path = tmp_path / f"in.{name}"
    if damage == "truncated":
        stim.write_shot_data_file(data=np.ones((64, 58), bool), path=path, format=name, num_detectors=58)
        path.write_bytes(path.read_bytes()[:-3])
    else:
        stim.write_shot_data_file(
            data=np.tile(np.arange(63) % 4 == 2, (64, 1)), path=path, format=name, num_detectors=63
        )
    (tmp_path / "out").write_text("precious")
    before = set(tmp_path.iterdir())
    assert f"Expected format {name} for 58 detectors" in cli(
        f"predict --dem m.dem --in {path.name} --in_format {name} --out out", fails=True
    )
    assert (tmp_path / "out").read_text() == "precious" and set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("name", ["01", "hits", "dets"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_as_windows_saves_it(cli, expected, tmp_path, name, encoding):
    for path in (tmp_path / f"in.{name}", tmp_path / "m.dem"):
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    cli(f"predict --dem m.dem --in in.{name} --in_format {name} --out out")
    np.testing.assert_array_equal(stim.read_shot_data_file(path="out", format="01", num_observables=30), expected)


def test_long_runs_of_r8_and_reading_lazily(tmp_path):
    shots = np.zeros((20_000, 509), bool)
    shots[::3, [254, 255]] = shots[1::3, 508] = True
    stim.write_shot_data_file(data=shots, path=tmp_path / "x", format="r8", num_detectors=509)
    source = io.BytesIO((tmp_path / "x").read_bytes() * 10)
    batches = iter(ShotReader(source, "r8", 509, 0, tmp_path / "scratch"))
    first = next(batches)
    assert source.tell() < len(source.getvalue()) / 2
    np.testing.assert_array_equal(
        np.vstack([first, *batches]), np.tile(np.packbits(shots, axis=1, bitorder="little"), (10, 1))
    )


def test_through_pipes_with_appended_observables(shell, expected, tmp_path):
    stim.write_shot_data_file(
        data=np.hstack([SHOTS, FLIPS]), path=tmp_path / "both", format="b8", num_detectors=58, num_observables=30
    )
    output = shell("cat both | dstrellis predict --dem m.dem --in_format b8 --in_includes_appended_observables | cat")
    assert output.split() == ["".join(map(str, row)) for row in expected]


def test_an_impossible_shot_is_numbered_from_the_start_of_the_file(cli, expected, tmp_path):
    (tmp_path / "m.dem").write_text("error(0.1) D0 D1 L0")
    (tmp_path / "in").write_text("11\n" * 5000 + "10\n")
    assert "shot 5000 are impossible" in cli("predict --dem m.dem --in in --out out", fails=True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--dem missing.dem", "missing.dem: No such file"),
        ("--dem in.01", "in.01, line 1: not a valid detector error model"),
        ("--dem in.b8", "not a"),
        ("--dem m.dem --decoder magic", "Unknown decoder 'magic'"),
        ("--dem m.dem --decoder ds-lifetime", "is a sampler"),
        ("--dem m.dem --in in.01 --out in.01", "would overwrite"),
    ],
)
def test_bad_arguments(cli, expected, flags, message):
    assert message in cli(f"predict {flags}", fails=True)


def test_sinters_own_predict_function(expected):
    predictions = sinter.predict_observables(dem=DEM, dets=SHOTS, decoder="trellis", custom_decoders=sinter_decoders())
    np.testing.assert_array_equal(predictions, expected)


def test_a_gap_decoder_predicts_one_row_a_shot_through_files():
    dem = stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1")
    shots, decoders = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], bool), {"gap": trellis_decoder(min_gap=3)}
    predictions = sinter.predict_observables(dem=dem, dets=shots, decoder="gap", custom_decoders=decoders)
    assert predictions.tolist() == [[0], [1], [0], [0]]


@pytest.mark.parametrize("name", FORMATS)
def test_failures_are_counted_against_the_truth(cli, expected, tmp_path, name):
    CIRCUIT.to_file(tmp_path / "circuit.txt")
    truth = FLIPS ^ (np.random.default_rng(1).random(FLIPS.shape) < 0.005)
    stim.write_shot_data_file(data=truth, path=tmp_path / "truth", format=name, num_observables=30)
    report = cli(f"predict --circuit circuit.txt --in in.01 --obs_in truth --obs-in-format {name} --threads 2")
    count, low, high = re.fullmatch(r"(\d+) failures in 640 shots: \S+ and (\S+) to (\S+) at 95%\n", report).groups()
    assert int(count) == (expected != truth).any(axis=1).sum() > 0
    reference = scipy.stats.binomtest(int(count), 640).proportion_ci(method="wilson")
    assert (float(low), float(high)) == pytest.approx(tuple(reference), abs=0.003)


@pytest.mark.parametrize(("rows", "message"), [(FLIPS[:-1], "only 639 shots"), (FLIPS[[0] * 641], "truth has more")])
def test_a_truth_of_another_length_is_refused(cli, expected, tmp_path, rows, message):
    stim.write_shot_data_file(data=rows, path=tmp_path / "truth", format="01", num_observables=30)
    assert message in cli("predict --dem m.dem --in in.01 --obs_in truth --out out", fails=True)
    assert not (tmp_path / "out").exists()
