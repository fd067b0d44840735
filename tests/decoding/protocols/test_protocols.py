"""The paper's decoders, and its lifetime experiment."""

import csv
import itertools
import os
import pathlib
import pickle

import numpy as np
import pytest
import sinter
import stim
from oracles import excess, failures, sample, surface_circuit

from dstrellis import Experiment, ds_decoder, lifetime_sampler, sinter_decoders
from dstrellis.circuits.description import read_description
from dstrellis.decoding.protocols.cycle_decoders import VARIANTS, CycleOptions
from dstrellis.decoding.protocols.lifetime import Lifetime

DATA = pathlib.Path(__file__).parents[2] / "data"
ROWS = list(csv.DictReader((DATA / "reference_rates.csv").read_text().splitlines()))
CHEAP = [row for row in ROWS if float(row["block_error_rate"]) > 2e-3 or os.environ.get("ALL_RATES")]


@pytest.mark.parametrize("row", CHEAP, ids=lambda row: "-".join(list(row.values())[:4]))
def test_reference_rates(row):
    """Within 15%. With 2500 failures expected, the sampling error is 2%."""
    circuit = Experiment(model=row["model"], strategy=row["strategy"], p=float(row["p"]), q=float(row["q"])).circuit()
    expected = float(row["block_error_rate"])
    shots = round(2500 / expected)
    if row["model"] == "A":
        rate = failures(sinter_decoders()["ds-viterbi"], circuit, shots).mean()
    else:
        deaths = Lifetime(circuit, CycleOptions(), seed=1).run(shots)
        rate = deaths / (shots - deaths)
    assert rate == pytest.approx(expected, rel=0.15)


def test_list_and_bcjr_beat_the_plain_two_step_and_the_list_approaches_viterbi():
    circuit = Experiment(p=0.005, q=0.05).circuit()
    plain, bcjr, joint = (
        failures(ds_decoder(variant), circuit, 30_000) for variant in ("two-step", "two-step-bcjr", "viterbi")
    )
    short, long = (failures(ds_decoder("two-step-list", list_size=size), circuit, 30_000) for size in (2, 16))
    assert excess(bcjr, plain) < -3 and excess(short, plain) < -3 and excess(long, short) < -2
    assert long.sum() < 1.15 * joint.sum()


def test_two_step_on_repetition_is_the_majority_vote():
    circuit = Experiment(strategy="GI", p=0.01, q=0.05).circuit()
    np.testing.assert_array_equal(
        *(failures(ds_decoder(variant), circuit, 5000) for variant in ("two-step", "viterbi"))
    )


def test_factories_set_the_priors():
    circuit = Experiment(strategy="GR", p=0.005, q=0.05).circuit()
    for variant, wrong in (("viterbi", {"q": 1e-9}), ("viterbi", {"p": 1e-12}), ("two-step", {"second_q": 1e-12})):
        assert excess(*(failures(ds_decoder(variant, **options), circuit, 20_000) for options in (wrong, {}))) > 3
    with pytest.raises(ValueError, match="list size"):
        ds_decoder("two-step-list", list_size=0)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("strategy", ["GA", "GI1"])
def test_every_variant_runs_over_cycles_and_in_a_lifetime(variant, strategy):
    """With few wrong results, five cycles fail about five times as often as a life ends."""
    circuit = Experiment(strategy=strategy, model="B", p=0.01, q=0.001, rounds=5).circuit()
    task = sinter.Task(circuit=circuit)
    stats = type(lifetime_sampler())(ds_decoder(variant).options, 1).compiled_sampler_for_task(task).sample(40_000)
    rate = failures(ds_decoder(variant), circuit, 8000).mean() / 5
    assert stats.shots == 40_000 and rate == pytest.approx(stats.errors / stats.shots, rel=0.35) and rate < 0.009
    compiled = ds_decoder(variant).compile_decoder_for_dem(dem=circuit.detector_error_model())
    none = sample(circuit, 1, packed=True)[0][:0]
    assert pickle.loads(pickle.dumps(compiled)).decode_shots_bit_packed(bit_packed_detection_event_data=none).shape == (
        0,
        2,
    )


@pytest.mark.parametrize(("p", "q"), [(2e-3, 0.05), (3e-4, 0.01)])
def test_the_vectorised_lifetime_equals_one_cycle_at_a_time(p, q):
    circuit = Experiment(strategy="GI1", model="C", p=p, q=q).circuit()
    (detectors, logicals), life = sample(circuit, 1500), Lifetime(circuit, CycleOptions())
    syndrome, logical, expected = np.zeros((1, 18), bool), np.zeros((1, 12), bool), []
    for events, flips in zip(detectors, logicals, strict=True):
        measured = syndrome ^ events[:18]
        syndrome, logical = measured ^ events[18:], logical ^ flips
        expected.append((life.decoder.perfect_logicals(syndrome) != logical).any())
        correction = life.decoder.correct(measured)
        syndrome, logical = (
            (syndrome ^ correction[:, 12:]) & ~expected[-1],
            (logical ^ correction[:, :12]) & ~expected[-1],
        )
    cuts = [0, 1, 2, 9, 700, 701, 1500]  # Lives must run on across these.
    ours = np.concatenate([life.advance(detectors[a:b], logicals[a:b]) for a, b in itertools.pairwise(cuts)])
    assert ours.tolist() == expected and sum(expected) > 10


@pytest.mark.parametrize("model", ["B", "C"])
def test_joint_decoding_beats_sequential(model):
    circuit = Experiment(strategy="GI1", model=model, p=3e-3 if model == "B" else 3e-4, q=0.02, rounds=5).circuit()
    assert excess(*(failures(sinter_decoders()[name], circuit, 5000) for name in ("trellis", "ds-viterbi"))) < -4


@pytest.mark.parametrize(("p", "q"), [(0, 0), (0, 0.05), (0.01, 0)])
@pytest.mark.parametrize("strategy", ["G", "GA"])
def test_zero_probabilities_decode(p, q, strategy):
    rate = failures(sinter_decoders()["ds-viterbi"], Experiment(strategy=strategy, p=p, q=q).circuit(), 3000).mean()
    expected = 1 - (1 - 3 * q**2 + 2 * q**3) ** 18 if strategy == "G" and q else 0.005 * (p > 0)
    assert rate == pytest.approx(expected, abs=0.02 if expected > 0.1 else 0.004)


def test_a_circuit_stored_in_format_1_still_decodes():
    circuit = stim.Circuit.from_file(DATA / "format_1.stim")
    for copy in (circuit, circuit.flattened()):
        description = read_description(copy.detector_error_model())
        assert description.generators[0] == "X0*Z1*Z2*X3" and description.products == ((0,), (1,), (2,), (3,))
        assert description.check_priors == (0.01,) * 8 and description.count_cycles(copy.num_detectors) == 3
        assert failures(sinter_decoders()["ds-viterbi"], copy, 20_000).mean() == pytest.approx(0.008, abs=0.002)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: str(surface_circuit(3, 0.01)), "only circuits made by dstrellis"),
        (lambda text: text.replace("dstrellis=1", "dstrellis=9"), "format 9"),
        (lambda text: text.replace(" px=", " pw="), "damaged"),
        (lambda text: text.replace("check=X0", "check=X99"), "outside the code"),
        (lambda text: text + "\nDETECTOR", "Was it edited"),
        (
            lambda text: str(Experiment(strategy="GI1", model="C", p=0.01, extraction="flag").circuit()),
            "cannot use flag",
        ),
    ],
)
def test_a_circuit_that_the_ds_decoders_cannot_read_is_refused(edit, message):
    circuit = stim.Circuit(edit((DATA / "format_1.stim").read_text()))
    with pytest.raises(ValueError, match=message):
        ds_decoder().compile_decoder_for_dem(dem=circuit.detector_error_model())
    with pytest.raises(ValueError, match=message):
        lifetime_sampler().compiled_sampler_for_task(sinter.Task(circuit=circuit))


def test_a_lifetime_needs_cycles():
    with pytest.raises(ValueError, match="Model A has one cycle"):
        Lifetime(Experiment(p=0.01).circuit(), CycleOptions())
    with pytest.raises(ValueError, match="flattened"):
        Lifetime(Experiment(model="B", p=0.01, rounds=3).circuit().flattened(), CycleOptions())
