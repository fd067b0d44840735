"""reproduce, inspect, benchmark, expand and design."""

import csv
import re
import signal
import subprocess
import time

import numpy as np
import pytest
import sinter
import stim
from oracles import Enumeration, failures, matrices_of, surface_circuit

from dstrellis import Experiment, expand_failure_rate, sinter_decoders
from dstrellis.experiments import claims
from dstrellis.experiments.fault_counting import FaultCounter
from dstrellis.experiments.ledger import read_saved
from dstrellis.experiments.rates import Rate


def is_png(path):
    return path.read_bytes().startswith(b"\x89PNG")


def test_reproduce_survives_ctrl_c_and_resumes(cli, tmp_path, environment):
    saved = tmp_path / "out/model_a.csv"
    command = ["dstrellis", "reproduce", "--quick"]
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (saved.exists() and saved.read_text().count("\n") > 10):
            time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        message = process.stderr.read()
    assert process.returncode == 130 and "goes on from there" in message and "Traceback" not in message
    kept = saved.read_text()
    report = cli("reproduce --quick")
    assert saved.read_text().startswith(kept)
    assert re.search(r"HELD +Model A, q=10p, p=0.01: GA works best", report)
    assert re.search(r"DID NOT HOLD +Model A, q=10p, p=0.001", report)
    assert float(re.search(r"model A, q=1p, GA +(\S+)", report)[1]) == pytest.approx(2, abs=0.35)  # 6 deviations
    for model in "abc":
        assert is_png(tmp_path / f"out/model_{model}.png")
        assert (
            min(stats.errors for stats in sinter.read_stats_from_csv_files(tmp_path / f"out/model_{model}.csv")) >= 100
        )


def test_verdicts_need_two_deviations():
    assert [claims.verdict([(value, 0.1, 0, 1)]) for value in (0.5, 0.9, 1.1, 1.3)] == [
        "held",
        "undecided",
        "undecided",
        "did not hold",
    ]


def test_rates_per_cycle_and_per_life():
    stats = sinter.TaskStats(strong_id="a", decoder="trellis", json_metadata=None, shots=1000, errors=190)
    assert Rate.of(stats).per(2).best == pytest.approx(0.1)
    assert Rate.of(stats.with_edits(decoder="ds-lifetime")).best == pytest.approx(1 / (1000 / 190 - 1))
    assert (Rate.of(stats).low, Rate.of(stats).high) == pytest.approx((0.1657, 0.2143), abs=0.002)


def test_a_csv_cut_anywhere_keeps_its_whole_lines(tmp_path):
    row = (
        sinter.TaskStats(strong_id="abc", decoder="d", json_metadata={"p": 1}, shots=10, errors=1).to_csv_line() + "\n"
    )
    for cut in range(len(row)):
        (tmp_path / "s.csv").write_text(sinter.CSV_HEADER + "\n" + row + row[:cut])
        shots = read_saved(tmp_path / "s.csv")["abc"].shots
        with (tmp_path / "s.csv").open("a") as file:
            file.write(row)
        assert shots == (20 if cut == len(row) - 1 else 10)
        assert [stats.shots for stats in sinter.read_stats_from_csv_files(tmp_path / "s.csv")] == [shots + 10]
    for text in ("my notes\nmore", "one line"):
        (tmp_path / "notes").write_text(text)
        with pytest.raises(ValueError, match="not a CSV as sinter writes it"):
            read_saved(tmp_path / "notes")
        assert (tmp_path / "notes").read_text() == text


def test_inspect_a_code_a_circuit_and_a_model(cli, tmp_path):
    def facts(arguments):
        return dict(re.findall(r"(?m)^([\w -]+): +(.*)$", cli(f"inspect {arguments}")))

    code = facts("qcc:6 --strategy GI1 --rounds 2")
    assert [code[name] for name in ("n", "k", "d", "d_DS", "circuit distance")] == ["24", "6", "3", "2", "2"]
    assert code["generators"] == "4 of weight 3, 14 of weight 6" and code["depth"].startswith("9 two-qubit")
    assert code["DS trellis width"].startswith("4 bits") and "not exact" in code["trellis"]
    cli("circuit --p 0.003 --out 'a $b_$.stim'")
    circuit = facts("'a $b_$.stim' --plot")
    assert (circuit["trellis"], circuit["mechanisms"], circuit["d_DS"]) == ("viterbi, which is exact", "128", "3")
    surface_circuit(5, 1e-3, rounds=9).detector_error_model().to_file(tmp_path / "s.dem")
    assert "refused" in facts("s.dem --plot wide.png")["trellis-viterbi"]
    assert is_png(tmp_path / "trellis.png") and is_png(tmp_path / "wide.png")
    (tmp_path / "bad.stim").write_text("H 0\nREPEAT 2 {\nFROB 1\n}")
    assert "bad.stim, line 3: not a valid stim circuit" in cli("inspect bad.stim", fails=True)
    (tmp_path / "huge.stim").write_text("REPEAT 1000000000 {\nM(0.1) 0\nDETECTOR rec[-1]\n}")
    assert "limit" in cli("inspect huge.stim", fails=True)


def test_the_benchmark_pairs_decoders_on_the_same_shots(cli, tmp_path):
    circuit = surface_circuit(3, 0.01)
    circuit.to_file(tmp_path / "_s$1$.stim")
    output = cli("benchmark '_s$1$.stim' --decoders trellis trellis-ml pymatching ds-viterbi --shots 1024 --out b")
    rows = {cells[2]: cells for cells in ([cell.strip() for cell in line.split("|")] for line in output.splitlines())}
    expected = [str(failures(sinter_decoders()[name], circuit, 1024).sum()) for name in ("trellis-ml", "trellis")]
    assert rows["trellis-ml"][6:8] == expected and rows["pymatching"][7] == expected[1]
    assert "only circuits made by dstrellis" in rows["ds-viterbi"][3]
    assert is_png(tmp_path / "b/benchmark.png")


def test_fault_counts_equal_enumeration():
    circuit = stim.Circuit.generated(
        "repetition_code:memory",
        distance=3,
        rounds=2,
        before_round_data_depolarization=0.03,
        before_measure_flip_probability=0.01,
    )
    dem, decoder = circuit.detector_error_model(), sinter_decoders()["trellis-ml"]
    truth = Enumeration(*matrices_of(dem))
    packed = np.packbits(truth.syndromes, axis=1, bitorder="little")
    wrong = (
        decoder.compile_decoder_for_dem(dem=dem).decode_shots_bit_packed(bit_packed_detection_event_data=packed)
        != truth.flips
    )[:, 0]
    by_size = np.bincount(truth.errors.sum(axis=1).astype(int), truth.probabilities * wrong)
    result, counter = (expand_failure_rate(circuit, decoder=decoder, triples=20_000), FaultCounter(dem, decoder))
    assert result.rate == pytest.approx(by_size[:3].sum()) and result.rate < by_size.sum() < result.upper_bound
    assert result.terms[2].value * counter.no_fault() == pytest.approx(by_size[3], rel=0.06)  # 4 deviations
    rate, deviation = counter.estimate(20_000)
    assert abs(rate - by_size.sum()) < 4 * deviation + 1e-6 and deviation < 0.01 * rate


@pytest.mark.parametrize("extraction", ["bare", "ordered"])
def test_the_expansion_agrees_with_sampling_inside_its_range(extraction):
    circuit = Experiment(strategy="GI1", model="C", p=2e-4, rounds=2, extraction=extraction).circuit()
    result, failed = (
        expand_failure_rate(circuit, triples=30_000),
        failures(sinter_decoders()["trellis"], circuit, 4_000_000).sum(),
    )
    assert result.holds_up_to > 1 and (result.coefficients[0] == 0) == (extraction == "ordered")
    assert abs(failed - 4e6 * result.at(1)) < 0.1 * failed + 3 * failed**0.5 and failed > 150


def test_expand_reports_in_powers_of_p(cli):
    output = cli("expand --strategy GA --p 1e-9 --decoder ds-viterbi --triples 1000")
    assert "c1 = 0 " in output
    assert float(re.search(r"c2 = (\S+)", output)[1]) == pytest.approx(
        51, rel=0.1
    )  # the reference rate at p = 1e-3, over p^2


def test_design_under_model_c(cli, tmp_path):
    command = "design --code steane --model C --p 3e-4 --q 3e-3 --max-ancillas 6 "
    command += "--sets 3000 --finalists 2 --max-errors 60 --out d"
    output = cli(command)
    best, *others = csv.DictReader((tmp_path / "d/ranking.csv").read_text().splitlines())
    assert (best["extraction"], best["measurements"], others[-1]["within_limits"]) == ("ordered", "6", "False")
    assert (
        float(best["per_cycle_low"])
        < float(best["per_cycle"])
        < float(best["per_cycle_high"])
        < float(others[-1]["per_cycle_low"])
    )
    assert float(best["per_time"]) == pytest.approx(float(best["per_cycle"]) / float(best["duration"]), rel=0.01)
    assert ("cannot be told apart" in output) == any(row["tied_with_best"] == "True" for row in others)
    assert cli("circuit " + best["flags"]) == (tmp_path / "d/best.stim").read_text() and is_png(
        tmp_path / "d/ranking.png"
    )
    saved = [(tmp_path / "d" / name).read_text() for name in ("stats.csv", "screening.jsonl")]
    assert cli(command) == output and saved == [
        (tmp_path / "d" / name).read_text() for name in ("stats.csv", "screening.jsonl")
    ]


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("--max-weight 5", "weight 6"),
        ("--max-ancillas 17", "measurements 18"),
        ("--max-depth 5", "depth 6"),
        ("--max-duration 6", "duration 7"),
    ],
)
def test_limits_that_nothing_meets(cli, tmp_path, limit, message):
    assert message in cli(f"design --model C --p 1e-4 {limit} --out d", fails=True)
    assert not list(tmp_path.iterdir())
