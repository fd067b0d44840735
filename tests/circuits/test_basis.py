"""--basis, and the codes that have a place in the plane."""

import numpy as np
import pymatching
import pytest
import stim
from oracles import sample

import dstrellis
from dstrellis import Experiment

BB72 = "bb:6:6:x3+y+y2:y3+x+x2"
NOISE = {"DEPOLARIZE1", "DEPOLARIZE2", "X_ERROR", "Z_ERROR"}
NOTES = {"QUBIT_COORDS", "DETECTOR", "OBSERVABLE_INCLUDE", "SHIFT_COORDS", "TICK"}


@pytest.mark.parametrize(
    ("name", "nkd"), [("color:3", (7, 1, 3)), ("color:5", (19, 1, 5)), ("bb:3:3:1+x+y:1+x2+y2", (18, 4, 4))]
)
def test_published_parameters(name, nkd):
    code = dstrellis.stabilizer_code(name)
    assert (code.n, code.k, code.distance().value) == nkd


@pytest.mark.parametrize("name", ["color:7", BB72])
def test_every_qubit_has_a_place_of_its_own(name):
    circuit = Experiment(code=name, strategy="GI1", model="SD6", p=1e-3).circuit()
    places = circuit.get_final_qubit_coordinates()
    assert len(set(map(tuple, places.values()))) == circuit.num_qubits
    if name != BB72:
        pairs = (group for item in circuit if item.name == "CX" for group in item.target_groups())
        assert max(np.hypot(*np.subtract(places[a.value], places[b.value])) for a, b in pairs) < 6


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("rounds", [1, 2, 4])
@pytest.mark.parametrize(
    ("code", "strategy", "gates", "allowed"),
    [
        ("surface:3", "GI1", "cz", "R M H CZ"),
        ("steane", "repeat:2", "pauli", "R RX M MX CX CZ"),
        (BB72, "GI1", "css", "R M H CX"),
    ],
)
def test_a_device_can_run_it(code, strategy, gates, allowed, basis, rounds):
    experiment = Experiment(code=code, strategy=strategy, model="SD6", gates=gates, p=1e-3, rounds=rounds, basis=basis)
    circuit = experiment.circuit().flattened()
    assert {item.name for item in circuit} - NOISE - NOTES <= set(allowed.split())
    assert all(item.gate_args_copy() == [1e-3] for item in circuit if item.name in ("M", "MX"))
    assert circuit.num_observables == experiment.ds_code.code.k
    assert dstrellis.distance_bounds(circuit, effort=0.001).lower >= 2
    assert not circuit.without_noise().compile_detector_sampler().sample(64, append_observables=True).any()


@pytest.mark.parametrize("basis", "XZ")
def test_pymatching_decodes_the_surface_code(basis):
    def failures(d):
        settings = {"strategy": "GI1", "model": "SD6", "gates": "css", "p": 2e-3, "rounds": 3, "effort": 0.1}
        circuit = Experiment(code=f"surface:{d}", extraction="optimized", basis=basis, **settings).circuit()
        assert len(circuit.shortest_graphlike_error()) == d and circuit.num_ticks + 1 == 3 * (4 + 2 + 2)
        events, flips = sample(circuit, 30_000)
        matching = pymatching.Matching.from_detector_error_model(circuit.detector_error_model(decompose_errors=True))
        return (matching.decode_batch(events) != flips).sum()

    assert failures(5) < failures(3) / 2


@pytest.mark.parametrize("basis", "XZ")
def test_chromobius_decodes_the_colour_code(basis):
    chromobius = pytest.importorskip("chromobius")

    def failures(d):
        settings = {"strategy": "GI1", "model": "SD6", "gates": "css", "p": 1e-3, "rounds": 3, "effort": 0.03}
        circuit = Experiment(code=f"color:{d}", extraction="optimized", basis=basis, **settings).circuit()
        events, flips = sample(circuit, 20_000, packed=True)
        decoder = chromobius.compile_decoder_for_dem(circuit.detector_error_model())
        return (decoder.predict_obs_flips_from_dets_bit_packed(events) != flips).sum()

    assert failures(7) < failures(3) / 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--code five-qubit --model C --basis X", "needs a CSS code"),
        ("--code steane --model C --basis Y", "X or Z"),
        ("--code steane --model B --basis X", "Model B has no gates"),
        ("--code color:4", "odd D"),
        ("--code bb:6:6:x3+z:y", "the term 'z'"),
        ("--code bb:999:999:x:y", "limit"),
    ],
)
def test_refusals(cli, flags, message):
    assert message in cli(f"circuit --p 1e-3 {flags}", fails=True)


def test_the_readout_is_transversal():
    circuit = Experiment(code="steane", strategy="GI1", model="SI1000", p=1e-3, rounds=2, basis="Z").circuit()
    readout = [item for item in circuit if stim.gate_data(item.name).produces_measurements][-1]
    assert [target.value for target in readout.targets_copy()][-7:] == list(range(7))
