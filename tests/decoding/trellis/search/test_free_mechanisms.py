"""Erasure, heralds and gauge detectors, against enumeration and against matching."""

import importlib.util
import pathlib
import sys

import families
import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import PRIORS, Enumeration, excess, matrices_of, small_models

from dstrellis import TrellisDecoder


def searching(checks, observables, priors):
    return TrellisDecoder.from_check_matrix(checks, observables=observables, priors=priors, method="search", effort=4)


@given(small_models(priors=st.one_of(st.just(0.5), st.floats(0.001, 0.05))), st.booleans())
def test_free_mechanisms_are_summed_out(model, by_shot):
    truth, (checks, observables, priors) = Enumeration(*model), model
    decoder = searching(checks, observables, np.full(len(priors), 0.01) if by_shot else priors)
    given_priors = np.tile(priors, (len(truth.possible), 1)) if by_shot else None
    predictions = decoder.decode_batch(truth.possible, priors=given_priors)
    gaps = decoder.complementary_gaps(truth.possible, priors=given_priors)
    for shot, prediction, gap in zip(truth.possible, predictions, gaps, strict=True):
        classes = truth.by_class(shot)
        assert classes[tuple(prediction)] > 0.3 * max(classes.values())
        if sum(np.isclose(list(classes.values()), max(classes.values()), atol=0)) > 1:
            assert gap < 1


@given(small_models(priors=PRIORS))
def test_at_any_priors_the_error_fits_the_shot(model):
    truth = Enumeration(*model)
    errors = searching(*model).decode_batch_to_errors(truth.possible)
    np.testing.assert_array_equal(errors @ model[0].T & 1, truth.possible)


@pytest.fixture(scope="module")
def cases():
    spec = importlib.util.spec_from_file_location(
        "erasure", pathlib.Path(__file__).parents[4] / "benchmarks/erasure.py"
    )
    module = importlib.util.module_from_spec(spec)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["", "300"])
        spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize(
    "case",
    [
        lambda cases: cases.heralded(0.25, 9, 0.005),
        lambda cases: cases.erased(0.21, 0.5)(),
        lambda cases: cases.erased(0.21, 0.45)(),
        lambda cases: cases.bacon_shor(5, 30, 0.01),  # several windows
    ],
    ids=["heralds", "erasure", "nearly free", "gauge"],
)
def test_no_more_failures_than_matching_that_knows_as_much(cases, case):
    flips, *decoders = case(cases)
    ours, theirs = ((decode() != flips).any(axis=1) for decode in decoders)
    assert theirs.sum() > 5 and excess(ours, theirs) < 2


def test_a_heralded_shot_gets_one_mechanism_a_herald():
    plain = stim.Circuit.generated("surface_code:rotated_memory_z", distance=9, rounds=2)
    circuit, data = stim.Circuit(), next(item for item in plain.flattened() if item.name == "M").targets_copy()
    for item in plain.flattened():
        circuit.append(item)
        if item.name == "R":
            for target in data:
                circuit += stim.Circuit(f"HERALDED_ERASE(0.3) {target.value}\nDETECTOR rec[-1]")
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    decoder, checks = TrellisDecoder.from_detector_error_model(dem, method="search"), matrices_of(dem)[0]
    shots = circuit.compile_detector_sampler(seed=1).sample(20)
    errors = decoder.decode_batch_to_errors(shots)
    assert decoder._search.sliding.windows[0].solver.heralds
    np.testing.assert_array_equal(errors @ checks.T & 1, shots)
    np.testing.assert_array_equal(errors.sum(axis=1), shots[:, : len(data)].sum(axis=1))


def test_inspect_takes_gauge_detectors_and_does_not_count_them_as_faults(cli, tmp_path):
    # Z0*Z1 and Z2*Z3 are each random after X1*X2 is measured, but their product is not.
    text = "R 0 1 2 3\nMPP X1*X2\nX_ERROR(0.01) 0 1 2 3\nMPP Z0*Z1 Z2*Z3\nDETECTOR rec[-1]\nDETECTOR rec[-2]\n"
    (tmp_path / "g.stim").write_text(text + "M 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    output = cli("inspect g.stim")
    assert "circuit distance:   2\n" in output and "free mechanisms:    1 " in output


def test_the_boundary_of_a_surface_code_is_not_taken_for_erasure():
    decoder = TrellisDecoder.from_detector_error_model(families.model("surface:depolarizing:21:0.14"))
    assert not decoder._search.sliding.windows[0].solver.heralds
