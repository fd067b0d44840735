"""The exact decoders and the soft output, against enumeration."""

import json
import pathlib
import pickle

import numpy as np
import pytest
import scipy.sparse
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import PRIORS, Enumeration, bits_of, dem_of, gap_of, matrices_of, sample, small_models, surface_circuit

from dstrellis import Experiment, TrellisDecoder, sinter_decoders, trellis_decoder
from dstrellis.decoding.trellis import cache
from dstrellis.decoding.trellis.bits import pack, unpack

CASES = [
    json.loads(line) for line in (pathlib.Path(__file__).parents[3] / "data/dem_cases.jsonl").read_text().splitlines()
]


def from_model(model, method="viterbi"):
    return TrellisDecoder.from_check_matrix(model[0], observables=model[1], priors=model[2], method=method)


def from_text(text, method="viterbi"):
    return TrellisDecoder.from_detector_error_model(stim.DetectorErrorModel(text), method=method)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["case"])
@pytest.mark.parametrize("name", ["trellis-viterbi", "trellis-ml", "trellis", "search", "ldpc-bposd", "ldpc-bplsd"])
def test_cases_that_other_decoders_got_wrong(case, name):
    dem = stim.DetectorErrorModel(case["dem"])
    decoder = trellis_decoder(method=name) if name == "search" else sinter_decoders()[name]
    compiled = pickle.loads(pickle.dumps(decoder)).compile_decoder_for_dem(dem=dem)
    events = pack(np.isin(np.arange(dem.num_detectors), case["fired"])[None])
    if case["ml"] == "error":
        with pytest.raises(ValueError, match="shot 2 are impossible"):
            compiled.decode_shots_bit_packed(
                bit_packed_detection_event_data=np.vstack([0 * events, 0 * events, events])
            )
        return
    if dem.num_detectors % 8:
        events[:, -1] |= 255 << dem.num_detectors % 8 & 255
    expected = [case["viterbi"], case["ml"]] if "ldpc" in name else [case["viterbi" if "viterbi" in name else "ml"]]
    for copy in (compiled, pickle.loads(pickle.dumps(compiled))):
        predictions = copy.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        assert (predictions.dtype, predictions.shape) == (np.uint8, (1, (dem.num_observables + 7) // 8))
        assert np.flatnonzero(unpack(predictions, 8 * predictions.shape[1])).tolist() in expected
        assert copy.decode_shots_bit_packed(bit_packed_detection_event_data=events[:0]).shape == (
            0,
            predictions.shape[1],
        )


@given(small_models())
def test_viterbi_lists_and_gaps_equal_enumeration(model):
    truth, decoder = Enumeration(*model), from_model(model)
    shots = truth.possible
    errors, (lists, weights) = decoder.decode_batch_to_errors(shots), decoder.best_errors(shots, 6)
    np.testing.assert_array_equal(decoder.decode_batch(shots), errors @ model[1].T & 1)
    np.testing.assert_allclose(decoder.path_weights(shots), weights[:, 0], atol=0.01)
    for shot, error, listed, weight, gap in zip(
        shots, errors, lists, weights, decoder.complementary_gaps(shots), strict=True
    ):
        fitting, probabilities, _ = truth.given(shot)
        chance = dict(zip(map(tuple, fitting), probabilities, strict=True))
        best = np.sort(probabilities)[::-1][:6]
        assert chance[tuple(error)] == pytest.approx(best[0], rel=0.01)
        assert len(set(map(tuple, listed[: len(best)]))) == len(best) == np.isfinite(weight).sum()
        np.testing.assert_allclose([chance[tuple(row)] for row in listed[: len(best)]], best, rtol=1e-6)
        np.testing.assert_allclose(weight[: len(best)] - weight[0], np.log(best[0] / best), atol=1e-6)
        assert gap == pytest.approx(gap_of(truth.by_class(shot, max)), abs=1e-6)


@given(small_models())
def test_sums_equal_enumeration_also_where_mechanisms_merge(model):
    truth = Enumeration(*model)
    decoder, shots = TrellisDecoder.from_detector_error_model(dem_of(*model), method="ml"), truth.possible
    methods = (
        "decode_batch",
        "class_probabilities",
        "complementary_gaps",
        "mechanism_posteriors",
        "observable_marginals",
    )
    answers = (getattr(decoder, method)(shots) for method in methods)
    for shot, prediction, probability, gap, posteriors, marginals in zip(shots, *answers, strict=True):
        classes, (errors, chances, flips) = truth.by_class(shot), truth.given(shot)
        assert classes[tuple(prediction)] == pytest.approx(max(classes.values()), rel=1e-4)
        assert probability == pytest.approx(classes[tuple(prediction)], rel=1e-6)
        assert gap == pytest.approx(gap_of(classes), abs=1e-3)
        np.testing.assert_allclose(posteriors, chances @ errors, atol=1e-5)
        np.testing.assert_allclose(marginals, chances @ flips, atol=1e-5)


@given(small_models())
def test_errors_of_a_dem_fit_the_shot_and_are_possible(model):
    truth = Enumeration(*model)
    errors = TrellisDecoder.from_detector_error_model(dem_of(*model), method="viterbi").decode_batch_to_errors(
        truth.possible
    )
    np.testing.assert_array_equal(errors @ model[0].T & 1, truth.possible)
    assert np.where(errors, model[2], 1 - model[2]).all()


@given(small_models())
def test_degenerate_and_marginal_optimise_what_they_say(model):
    truth = Enumeration(*model)
    answers = (from_model(model, method).decode_batch(truth.possible) for method in ("degenerate", "marginal"))
    for shot, degenerate, marginal in zip(truth.possible, *answers, strict=True):
        _, chances, flips = truth.given(shot)
        assert truth.by_class(shot)[tuple(degenerate)] >= chances.max() * 0.999
        assert (np.abs(marginal - chances @ flips) <= 0.5001).all()


def test_degenerate_viterbi_adds_up_a_class():
    rivals = "error(0.12) D0 L0\nerror(0.25) D0 D1\nerror(0.25) D1\nerror(0.25) D0 D2\nerror(0.25) D2"
    circuit = surface_circuit(3, 0.008)
    dem, shots = circuit.detector_error_model(), sample(circuit, 30_000)[0]
    right = {
        method: TrellisDecoder.from_detector_error_model(dem, method=method).class_probabilities(shots).sum()
        for method in ("viterbi", "degenerate", "ml")
    }
    assert right["viterbi"] + 1 < right["degenerate"] <= right["ml"]
    assert from_text(rivals, "ml").decode([1, 0, 0]) != from_text(rivals).decode([1, 0, 0])


@given(small_models(), st.data())
def test_priors_by_shot_equal_enumeration(model, data):
    checks, observables, _ = model
    priors = np.array([[data.draw(PRIORS) for _ in model[2]] for _ in range(3)]).reshape(3, -1)
    truths = [Enumeration(checks, observables, row) for row in priors]
    # Enough rows to fill more than one block of lanes.
    shots, priors = np.tile([truth.possible[-1] for truth in truths], (12, 1)), np.tile(priors, (12, 1))
    decoder = TrellisDecoder.from_detector_error_model(dem_of(*model), method="ml")
    predictions, posteriors = (
        decoder.decode_batch(shots, priors=priors),
        decoder.mechanism_posteriors(shots, priors=priors),
    )
    best = from_model(model).decode_batch_to_errors(shots, priors=priors)
    for row in (0, 1, 2, 33, 34, 35):
        classes, (errors, chances, _) = (truths[row % 3].by_class(shots[row]), truths[row % 3].given(shots[row]))
        assert classes[tuple(predictions[row])] == pytest.approx(max(classes.values()), rel=1e-4)
        np.testing.assert_allclose(posteriors[row], chances @ errors, atol=1e-5)
        assert chances[(errors == best[row]).all(axis=1)].sum() == pytest.approx(chances.max(), rel=1e-3)


@pytest.mark.parametrize("method", ["viterbi", "ml", "search"])
@given(small_models(distinct=True))
def test_exactly_the_impossible_shots_are_refused(method, model):
    decoder, possible = from_model(model, method), set(map(tuple, Enumeration(*model).possible))
    for shot in bits_of(len(model[0]))[::3]:
        if tuple(shot) in possible:
            assert (decoder.decode_to_errors(shot) @ model[0].T & 1 == shot).all()
        else:
            with pytest.raises(ValueError, match="shot 0 are impossible"):
                decoder.decode(shot)


def test_no_underflow_where_paths_differ_by_thousands_of_orders():
    n = 301
    checks = scipy.sparse.eye_array(n - 1, n) + scipy.sparse.eye_array(n - 1, n, k=1)
    decoder = TrellisDecoder.from_check_matrix(checks, observables=np.eye(1, n), priors=1e-12, method="ml")
    shots = np.eye(n - 1)[[149, 150]]
    assert decoder.decode_batch(shots).tolist() == [[1], [0]]
    np.testing.assert_allclose(decoder.complementary_gaps(shots), np.log(1e12), rtol=1e-7)
    np.testing.assert_allclose(decoder.observable_marginals(shots), [[1], [1e-12]], rtol=1e-6)
    np.testing.assert_allclose(decoder.mechanism_posteriors(shots)[0, -1], 1e-12, rtol=1e-6)
    np.testing.assert_allclose(decoder.class_probabilities(shots), 1, rtol=1e-9)


def test_a_long_code_has_marginals_but_too_many_classes():
    circuit = Experiment(code="qcc:600", strategy="GI1", model="B", p=1e-3).circuit()
    dem, (shots, flips) = circuit.detector_error_model(), sample(circuit, 32)
    with pytest.raises(ValueError, match=r"states times classes is 12\d\d bits wide, and the limit is 20"):
        TrellisDecoder.from_detector_error_model(dem, method="ml")
    decoder = TrellisDecoder.from_detector_error_model(dem, method="degenerate")
    marginals, right = decoder.observable_marginals(shots), decoder.class_probabilities(shots)
    assert (decoder.decode_batch(shots) != flips).any(axis=1).sum() <= 2
    assert np.abs(marginals - flips).sum() < 6
    assert (right <= np.maximum(marginals, 1 - marginals).min(axis=1) + 1e-5).all() and np.median(right) > 0.99


def test_predicted_failure_probabilities_are_calibrated():
    circuit = surface_circuit(3, 0.01, rounds=2)
    decoder = TrellisDecoder.from_detector_error_model(circuit.detector_error_model(), method="ml")
    shots, flips = sample(circuit, 40_000)
    predicted, failed = (1 - decoder.class_probabilities(shots), (decoder.decode_batch(shots) != flips).any(axis=1))
    bins = np.digitize(predicted, [0.003, 0.03, 0.1, 0.3])
    for index in range(5):
        chances = predicted[bins == index]
        assert chances.sum() > 5
        assert abs(failed[bins == index].sum() - chances.sum()) < 4 * np.sqrt((chances * (1 - chances)).sum())


def test_loops_are_read_as_stim_flattens_them():
    dem = surface_circuit(3, 0.01, rounds=9).detector_error_model(decompose_errors=True)
    assert "repeat" in str(dem)
    shots = dem.compile_sampler(seed=1).sample(50)[0]
    errors = TrellisDecoder.from_detector_error_model(dem, method="viterbi").decode_batch_to_errors(shots)
    np.testing.assert_array_equal(errors @ matrices_of(dem)[0].T & 1, shots)


def test_strided_arrays_and_a_cache_that_overflows(monkeypatch):
    circuit = Experiment(p=0.01, q=0.03).circuit()
    dem, packed = circuit.detector_error_model(), sample(circuit, 3000, packed=True)[0]
    monkeypatch.setattr(cache, "MAX_ENTRIES", 64)
    decoder = TrellisDecoder.from_detector_error_model(dem)
    expected = decoder.decode_batch_to_errors(packed, bit_packed_shots=True) @ matrices_of(dem)[1].T & 1
    wide = np.repeat(packed, 2, axis=1)
    for view, rows in ((packed[::-3], expected[::-3]), (np.asfortranarray(packed), expected), (wide[:, ::2], expected)):
        np.testing.assert_array_equal(decoder.decode_batch(view, bit_packed_shots=True), rows)


def test_shots_too_heavy_for_sixteen_bits_are_still_exact():
    decoder = TrellisDecoder.from_detector_error_model(Experiment(p=0.003, q=0.03).circuit().detector_error_model())
    shots = np.random.default_rng(1).random((200, 58)) < np.linspace(0, 0.5, 200)[:, None]
    exact = decoder.best_errors(shots, 1)[1][:, 0]
    assert decoder._exact._weights.coarse is not None and exact.min() < 10 and exact.max() > 70
    np.testing.assert_allclose(decoder.path_weights(shots), exact, atol=0.01)


def test_a_refused_batch_leaves_no_wrong_answer_in_the_cache():
    decoder = from_text("error(0.1) D0 D1 L0")
    with pytest.raises(ValueError, match="shot 2"):
        decoder.decode_batch([[1, 1], [1, 1], [1, 0]])
    assert decoder.decode_batch([[1, 1], [0, 0]]).tolist() == [[1], [0]]


@pytest.mark.parametrize("method", ["viterbi", "ml", "search"])
def test_every_question_takes_a_batch_with_no_rows(method):
    decoder, none = from_text("error(0.1) D0 L0\nerror(0.1) D0 L0\nerror(0.2) D0", method), np.zeros((0, 1))
    for priors in (None, np.zeros((0, 3))):
        for name in (
            "decode_batch",
            "decode_batch_to_errors",
            "path_weights",
            "class_probabilities",
            "complementary_gaps",
        ):
            assert len(getattr(decoder, name)(none, priors=priors)) == 0
        assert decoder.mechanism_posteriors(none, priors=priors).shape == (0, 3)
        assert decoder.best_errors(none, 2, priors=priors)[0].shape == (0, 2, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.decode([1]), r"shape \(1,\); expected \(2,\)"),
        (lambda d: d.decode_batch([1, 0]), r"expected \(shots, 2\)"),
        (lambda d: d.decode_batch([[2, 0]]), "must be 0 or 1"),
        (lambda d: d.decode_batch([[1]], bit_packed_shots=True), "dtype uint8"),
        (lambda d: d.decode([1, 1], priors=[0.1, 0.2]), r"expected \(1, 1\)"),
        (lambda d: d.decode([1, 1], priors=[np.nan]), "from 0 to 1"),
        (lambda d: d.decode([1, 1], priors=[0]), "impossible"),
        (lambda d: d.best_errors([[1, 1]], 0), "1 or more"),
        (lambda d: d.best_errors([[1, 1]], 10**12), "limit"),
        (lambda d: d.from_check_matrix([[2]], priors=0.1), "only 0 and 1"),
        (lambda d: d.from_check_matrix([[1]], priors=0.1, observables=[[1, 1]]), "expected 1"),
        (lambda d: d.from_check_matrix([[1]], priors=0.1, method="best"), "Unknown method"),
        (lambda d: d.from_check_matrix([[1]], priors=0.1, effort=0), "effort"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(from_text("error(0.1) D0 D1 L0"))


def test_too_wide_gives_the_width_and_the_limit():
    with pytest.raises(ValueError, match=r"trellis is \d\d bits wide, and the limit is 20 bits"):
        TrellisDecoder.from_detector_error_model(surface_circuit(7, 1e-3).detector_error_model(), method="viterbi")


@pytest.mark.parametrize(
    "text",
    [
        "repeat 10000000000000 {\nerror(0.1) D0 D1\nshift_detectors 1\n}",
        "repeat 4294967296 {\nrepeat 4294967296 {\nerror(0.1) D0\n}\n}",
        "repeat 1000000000 {\nshift_detectors 1\n}\nerror(0.1) D0",
        "error(0.1) D4000000000",
        "error(0.1) L4000000000",
    ],
)
def test_an_oversized_model_is_refused_before_it_is_unrolled(text):
    with pytest.raises(ValueError, match="and the limit is"):
        from_text(text, "auto")


def test_only_the_search_takes_a_loop_too_long_to_unroll():
    text = "repeat 1000000000 {\nerror(0.1) D0 D1\nshift_detectors 1\n}"
    assert from_text(text, "auto").num_detectors == 10**9 + 1
    with pytest.raises(ValueError, match="and the limit is"):
        from_text(text, "viterbi")
