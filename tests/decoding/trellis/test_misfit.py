"""The warning for shots that do not fit the model, and the documented way to decode heralds of leakage."""

import re
import warnings

import numpy as np
import pymatching
import pytest
import sinter
import stim
from oracles import sample, surface_circuit

from dstrellis import TrellisDecoder, trellis_decoder
from dstrellis.decoding.plugin.adapters import compile_decoder


def warnings_from(dem, shots, batch=500):
    decoder = TrellisDecoder.from_detector_error_model(dem)
    decoder._cache = lambda events, threads: np.zeros((len(events), 1), np.uint8)  # Bad shots are slow to decode.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for first in range(0, len(shots), batch):
            decoder.decode_batch(shots[first : first + batch])
    return [str(each.message) for each in caught]


def with_a_noisy_detector(circuit):
    events = sample(circuit, 2000)[0]
    events[:, 11] ^= np.random.default_rng(1).random(len(events)) < 0.2
    return events


def raw_results(circuit):
    return circuit.compile_sampler(seed=1).sample(2000)[:, : circuit.num_detectors]


@pytest.mark.parametrize(
    ("shots_for", "cause"),
    [
        (lambda circuit: sample(surface_circuit(3, 0.01), 2000)[0], "another p"),
        (lambda circuit: sample(surface_circuit(3, 0.0001), 8000)[0], "another p"),
        (lambda circuit: sample(surface_circuit(3, 0.00002), 8000)[0], "another p"),
        (with_a_noisy_detector, "1 of 24 detectors.*D11.*noisier"),
        (raw_results, "raw measurements"),
    ],
)
def test_shots_from_elsewhere_get_one_warning_with_its_cause(shots_for, cause):
    circuit = surface_circuit(3, 0.002)
    [message] = warnings_from(circuit.detector_error_model(), shots_for(circuit))
    assert re.search(cause, message)


@pytest.mark.parametrize(("distance", "p"), [(3, 0.005), (5, 0.005), (7, 0.001)])
def test_big_endian_bits_get_a_warning_that_names_the_remedy(distance, p):
    circuit = surface_circuit(distance, p)
    packed = np.packbits(sample(circuit, 2000)[0], axis=1, bitorder="big")
    [message] = warnings_from(circuit.detector_error_model(), np.unpackbits(packed, axis=1, bitorder="little"))
    assert 'bitorder="little"' in message


def test_detectors_in_the_wrong_order_get_a_warning_though_all_rates_are_alike():
    ring = [f"error(0.01) D{detector} D{(detector + 1) % 32}" for detector in range(32)]
    dem = stim.DetectorErrorModel("\n".join(ring) + " L0")
    events = dem.compile_sampler(seed=1).sample(8000)[0]
    assert warnings_from(dem, events) == []
    [message] = warnings_from(dem, events[:, np.random.default_rng(1).permutation(32)])
    assert "fired together" in message and "another order" in message


@pytest.mark.parametrize("p", [0.0015, 0.007])
def test_a_model_that_is_off_by_a_factor_of_two_gets_no_warning(p):
    dem = surface_circuit(5, 0.003).detector_error_model()
    assert warnings_from(dem, sample(surface_circuit(5, p), 8000)[0]) == []


def test_the_packages_own_shots_get_no_warning_from_a_decoder_inside_a_users_own():
    class Wrapper(sinter.Decoder):
        def compile_decoder_for_dem(self, *, dem):
            return trellis_decoder().compile_decoder_for_dem(dem=dem)

    dem = surface_circuit(3, 0.0001).detector_error_model()
    noisy = np.packbits(sample(surface_circuit(3, 0.01), 500)[0], axis=1, bitorder="little")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        compile_decoder(Wrapper(), dem).decode_shots_bit_packed(bit_packed_detection_event_data=noisy)
    with pytest.warns(UserWarning, match="do not fit"):
        Wrapper().compile_decoder_for_dem(dem=dem).decode_shots_bit_packed(bit_packed_detection_event_data=noisy)


@pytest.mark.slow
def test_a_long_model_is_checked_without_being_unrolled():
    def repetition(p):
        noise = {"after_clifford_depolarization": p}
        return stim.Circuit.generated("repetition_code:memory", distance=3, rounds=20_000, **noise)

    dem = repetition(0.002).detector_error_model()
    assert warnings_from(dem, sample(repetition(0.002), 200)[0]) == []
    assert len(warnings_from(dem, sample(repetition(0.1), 200)[0])) == 1


ERASURE = "HERALDED_ERASE(0.95) 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]\nM(0.9) 0 1\nDETECTOR rec[-1] rec[-2]"


@pytest.mark.parametrize("batch", [7, 10_000])
@pytest.mark.parametrize(
    "circuit",
    [
        surface_circuit(3, 1e-5),
        surface_circuit(5, 0.003),
        surface_circuit(3, 0.2),
        stim.Circuit(ERASURE + "\nOBSERVABLE_INCLUDE(0) rec[-1]"),
    ],
    ids=["rare", "usual", "noisy", "erasure"],
)
def test_sampled_shots_never_set_it_off(circuit, batch):
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    assert warnings_from(dem, sample(circuit, 10_000)[0], batch) == []


def test_postselected_shots_do_not_set_it_off():
    circuit = surface_circuit(3, 0.01)
    events = sample(circuit, 100_000)[0]
    for postselected in (slice(0, None, 2), slice(0, 20), slice(None)):
        kept = events[~events[:, postselected].any(axis=1)]
        assert len(kept) > 8000
        assert warnings_from(circuit.detector_error_model(), kept) == []


def test_postselecting_on_heralds_of_erasure_does_not_set_it_off():
    """Erasure is most of the noise here, so the kept shots are far quieter than the model's."""
    circuit = stim.Circuit("HERALDED_ERASE(0.05) 0\nDETECTOR rec[-1]\nX_ERROR(0.002) 0\nM 0\nDETECTOR rec[-1]")
    circuit.append("OBSERVABLE_INCLUDE", [stim.target_rec(-1)], 0)
    events = sample(circuit, 10_000)[0]
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    assert warnings_from(dem, events[~events[:, 0].astype(bool)]) == []


def leaky_repetition_code(n=5, rounds=4, p=0.02, leak=0.08, shots=3000):
    """A leak scrambles one qubit and the checks beside it. Returns the model, its heralds, the events and the flips."""
    checks = (n - 1) * (rounds + 1)

    def flip(qubit, time):
        return [f"D{time * (n - 1) + check}" for check in (qubit - 1, qubit) if 0 <= check < n - 1] + ["L0"] * (
            qubit == 0
        )

    def misread(check, time):
        return [f"D{time * (n - 1) + check}", f"D{(time + 1) * (n - 1) + check}"]

    plain = [flip(qubit, time) for time in range(rounds + 1) for qubit in range(n)]
    plain += [misread(check, time) for time in range(rounds) for check in range(n - 1)]
    leaks = [
        [flip(qubit, time), flip(qubit, time + 1), *(misread(c, time) for c in (qubit - 1, qubit) if 0 <= c < n - 1)]
        for time in range(rounds)
        for qubit in range(n)
    ]
    chance = np.random.default_rng(1)
    bits = np.zeros((shots, checks + len(leaks) + 1), np.bool_)
    bits[:, checks:-1] = chance.random((shots, len(leaks))) < leak
    occurrences = [(targets, chance.random(shots) < p) for targets in plain]
    lines = [f"error({p}) {' '.join(targets)}" for targets in plain]
    for herald, effects in enumerate(leaks, checks):
        occurrences += [(targets, bits[:, herald] & (chance.random(shots) < 0.5)) for targets in effects]
        lines += [f"error(0.5) D{herald} {' '.join(targets)}" for targets in effects]
    for targets, occurs in occurrences:
        for target in targets:
            bits[:, -1 if target == "L0" else int(target[1:])] ^= occurs
    blind = stim.DetectorErrorModel("\n".join(lines[: len(plain)]))
    return stim.DetectorErrorModel("\n".join(lines)), blind, bits[:, :-1], bits[:, -1:]


def test_a_model_of_leakage_gets_a_warning_and_the_docs_decode_it(root):
    dem, blind, events, flips = leaky_repetition_code()
    [message] = warnings_from(dem, np.zeros_like(events))  # No qubit has leaked yet.
    assert "Heralds of leakage" in message
    [message] = warnings_from(dem, events)
    assert "Heralds of leakage" in message

    example = re.search(r"(?s)### Heralds of leakage.*?(plain = .*?)\nassert", (root / "docs/decoders.md").read_text())[
        1
    ]
    names = {"np": np, "stim": stim, "leaky": dem, "heralds": list(range(blind.num_detectors, dem.num_detectors))}
    exec("import dstrellis\n" + example, names)
    ours = (names["decode_with_heralds"](events) != flips).sum()
    without_heralds = pymatching.Matching(blind).decode_batch(events[:, : blind.num_detectors])
    assert 10 < ours < (without_heralds != flips).sum() / 2
