"""A code's dependent rows must get the detectors that the textbooks give them, or other decoders are handicapped."""

import numpy as np
import pymatching
import pytest
import stim

from dstrellis import Experiment, StabilizerCode

SIZE = 3
P = 0.005


def toric_checks():
    eye = np.eye(SIZE, dtype=int)
    ring = eye + np.roll(eye, 1, axis=1)
    hx = np.hstack([np.kron(ring, eye), np.kron(eye, ring.T)])
    hz = np.hstack([np.kron(eye, ring), np.kron(ring.T, eye)])
    return hx, hz


def textbook_circuit(hx, hz, logicals):
    """Every row is measured in every round, and is compared with its own previous result."""
    no_x, no_z = np.zeros_like(hx, np.bool_), np.zeros_like(hz, np.bool_)
    xs, zs = np.vstack([hx > 0, no_z]), np.vstack([no_x, hz > 0])
    checks = [stim.PauliString.from_numpy(xs=x, zs=z) for x, z in zip(xs, zs, strict=True)]
    observables = stim.Circuit()
    for index, row in enumerate(logicals):
        observables.append(
            "OBSERVABLE_INCLUDE", [stim.target_pauli(q, "IXZY"[row[q]]) for q in np.flatnonzero(row).tolist()], index
        )
    circuit = stim.Circuit()
    circuit.append("MPP", checks)
    circuit += observables
    for noise in [P] * SIZE + [0]:
        circuit.append("DEPOLARIZE1", range(hx.shape[1]), noise)
        circuit.append("MPP", checks, noise)
        for check in range(-len(checks), 0):
            circuit.append("DETECTOR", [stim.target_rec(check), stim.target_rec(check - len(checks))])
    return circuit + observables


def failures_of_matching(circuit):
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    events, flips = circuit.compile_detector_sampler(seed=1).sample(200_000, separate_observables=True)
    return (matching.decode_batch(events) != flips).any(axis=1).sum()


def test_matching_fails_no_more_on_our_toric_code_than_on_the_textbooks():
    code = StabilizerCode.from_css(*toric_checks())
    ours = Experiment(code=code, strategy="GI1", model="B", p=P, rounds=SIZE).circuit()
    expected = failures_of_matching(textbook_circuit(*toric_checks(), code.logicals))
    # Each count is about 500, so this allows three deviations. Detectors over a whole cycle give 2.5 times as many.
    assert failures_of_matching(ours) == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "A"},
        {"model": "B", "rounds": 3},
        {"model": "C", "rounds": 3},
        {"model": "SD6", "rounds": 3, "extraction": "ordered"},
        {"model": "SD6", "rounds": 3, "timing": "staggered"},
        {"model": "SI1000", "rounds": 3, "basis": "Z"},
    ],
    ids=str,
)
def test_no_wrong_result_of_a_codes_own_check_fires_more_than_two_detectors(settings):
    experiment = Experiment(code=StabilizerCode.from_css(*toric_checks()), strategy="GI1", p=0, q=0.01, **settings)
    errors = [item for item in experiment.circuit().detector_error_model().flattened() if item.type == "error"]
    assert errors
    assert all(sum(target.is_relative_detector_id() for target in error.targets_copy()) <= 2 for error in errors)
