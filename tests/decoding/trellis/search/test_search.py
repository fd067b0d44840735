"""The pruned trellis, against the exact decoders and against the peers."""

import pickle

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import Enumeration, excess, failures, gap_of, matrices_of, sample, small_models, surface_circuit

from dstrellis import Experiment, TrellisDecoder, sinter_decoders, trellis_decoder
from dstrellis.decoding.trellis.bits import pack, to_words
from dstrellis.decoding.trellis.long.engine import PrunedSearch
from dstrellis.decoding.trellis.search.settings import SearchSettings


def decoder_for(circuit, **options):
    return TrellisDecoder.from_detector_error_model(circuit.detector_error_model(), **options)


@given(small_models(priors=st.floats(0.001, 0.05)))
def test_small_models_get_a_class_close_to_the_likeliest(model):
    truth = Enumeration(*model)
    decoder = TrellisDecoder.from_check_matrix(
        model[0], observables=model[1], priors=model[2], method="search", effort=4
    )
    for shot, prediction in zip(truth.possible, decoder.decode_batch(truth.possible), strict=True):
        classes = truth.by_class(shot)
        assert classes[tuple(prediction)] > 0.3 * max(classes.values())


@pytest.mark.parametrize(
    "circuit",
    [
        surface_circuit(3, 0.005),
        Experiment(code="qcc:1", strategy="GI1", model="C", p=1e-3, q=1e-2, rounds=2).circuit(),
        Experiment(code="qcc:1", strategy="GA", model="B", p=0.01, q=0.05, rounds=2).circuit(),
    ],
    ids=["surface", "C", "B"],
)
def test_expected_failures_are_within_two_percent_of_maximum_likelihood(circuit):
    shots = sample(circuit, 10_000)[0]
    ours, best = (1 - decoder_for(circuit, method=method).class_probabilities(shots) for method in ("search", "ml"))
    assert best.sum() > 20
    assert ours.sum() < 1.02 * best.sum()


def test_gaps_estimate_the_exact_ones():
    circuit = surface_circuit(3, 0.005)
    shots = sample(circuit, 1000)[0]
    estimates = decoder_for(circuit, method="search").complementary_gaps(shots, up_to=8)
    exact = np.minimum(decoder_for(circuit, method="ml").complementary_gaps(shots), 8)
    assert estimates.max() == 8
    assert np.quantile(np.abs(estimates - exact), 0.95) < 0.3


def test_an_undetectable_flip_bounds_the_gap():
    model = (np.array([[1, 0]]), np.array([[0, 1]]), np.array([0.1, 0.2]))
    decoder = TrellisDecoder.from_check_matrix(model[0], observables=model[1], priors=model[2], method="search")
    assert decoder.complementary_gaps([[1]]) == pytest.approx([gap_of(Enumeration(*model).by_class([1]))])


def test_no_more_failures_than_matching_or_bp_osd():
    circuit = surface_circuit(5, 0.007)
    ours = failures(sinter_decoders()["trellis"], circuit, 3000)
    matching = sinter.BUILT_IN_DECODERS["pymatching"].compile_decoder_for_dem(
        dem=circuit.detector_error_model(decompose_errors=True)
    )
    events, flips = sample(circuit, 3000, packed=True)
    assert (
        excess(ours, (matching.decode_shots_bit_packed(bit_packed_detection_event_data=events) != flips).any(axis=1))
        < 0
    )
    circuit = Experiment(strategy="GI1", model="C", p=1e-3, q=5e-3, rounds=2).circuit()
    ours, osd, lsd = (
        failures(sinter_decoders()[name], circuit, 2000) for name in ("trellis", "ldpc-bposd", "ldpc-bplsd")
    )
    assert ours.sum() <= min(osd.sum(), lsd.sum()) and osd.sum() < 2 * ours.sum() and lsd.sum() < 5 * ours.sum()


def test_effort_buys_accuracy():
    circuit = surface_circuit(3, 0.015)
    shots = sample(circuit, 5000)[0]
    best = decoder_for(circuit, method="ml").decode_batch(shots)
    low, usual, high = (
        (decoder_for(circuit, method="search", effort=effort).decode_batch(shots) != best).sum()
        for effort in (0.25, 1, 4)
    )
    assert low > usual > high


@pytest.mark.parametrize("rounds", [2, 40])
def test_the_worst_shots_are_explained_within_the_stated_bound(rounds):
    circuit = Experiment(strategy="GI1", model="C", p=1e-3, rounds=rounds).circuit()
    decoder, checks = decoder_for(circuit), matrices_of(circuit.detector_error_model())[0]
    noisy = Experiment(strategy="GI1", model="C", p=0.1, rounds=rounds).circuit()
    for shot in (np.ones(circuit.num_detectors, bool), *sample(noisy, 2)[0]):
        assert (decoder.decode_to_errors(shot) @ checks.T & 1 == shot).all()
        assert (
            0
            < decoder._search.branchings_for(to_words(pack(shot[None]), len(shot)))
            <= decoder._search.sliding.most_branchings
        )


def test_dead_ends_are_left_by_products_of_mechanisms():
    random = np.random.default_rng(2)
    checks = (random.random((40, 44)) < 0.3).astype(np.uint8)
    shots = (random.random((20, 44)) < 0.5).astype(np.uint8) @ checks.T & 1
    errors = TrellisDecoder.from_check_matrix(checks, priors=0.01, method="search", effort=0.25).decode_batch(shots)
    np.testing.assert_array_equal(errors @ checks.T & 1, shots)


def test_windows_lose_under_two_percent_against_one_sweep():
    circuit = Experiment(strategy="GI1", model="C", p=3e-4, q=3e-3, rounds=60).circuit()
    shots, flips = sample(circuit, 10_000)
    windowed = decoder_for(circuit)
    whole = decoder_for(circuit)
    whole._search = PrunedSearch(whole._search.problem, 1, SearchSettings(stride=10**6))
    whole._cache = lambda events, threads: whole._search.predict(events)
    assert windowed._search.sliding.shape.length < circuit.num_detectors / 3 < whole._search.sliding.shape.length
    ours, theirs = ((decoder.decode_batch(shots) != flips).any(axis=1) for decoder in (windowed, whole))
    assert theirs.sum() > 500 and ours.sum() < 1.02 * theirs.sum()


def test_answers_do_not_depend_on_earlier_shots_or_on_pickling():
    circuit = surface_circuit(3, 0.006, rounds=60)
    decoder, shots = decoder_for(circuit), sample(circuit, 500)[0]
    errors = decoder.decode_batch_to_errors(shots)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(decoder)).decode_batch_to_errors(shots[::-1]), errors[::-1])


def test_shuffled_detectors_and_many_observables():
    circuit = Experiment(code="qcc:40", strategy="GI1", model="B", p=3e-3, rounds=3).circuit()
    (checks, observables, priors), (shots, flips) = (matrices_of(circuit.detector_error_model()), sample(circuit, 2000))
    order = np.random.default_rng(1).permutation(len(checks))
    shuffled = TrellisDecoder.from_check_matrix(checks[order], observables=observables, priors=priors, method="search")
    ours = (shuffled.decode_batch(shots[:, order]) != flips).any(axis=1)
    assert shuffled._search.sliding.shape.reach < 60
    assert excess(ours, failures(sinter_decoders()["trellis-viterbi"], circuit, 2000)) < 2


def test_erasures_as_priors_by_shot():
    dem = surface_circuit(5, 0.001).detector_error_model()
    (checks, observables, priors), random = matrices_of(dem), np.random.default_rng(1)
    priors = np.where(random.random((60, len(priors))) < 0.012, 0.5, priors)
    errors = (random.random(priors.shape) < priors).astype(np.uint8)
    decoder, flips = TrellisDecoder.from_detector_error_model(dem), errors @ observables.T & 1
    informed, blind = (
        (decoder.decode_batch(errors @ checks.T & 1, priors=given) != flips).sum() for given in (priors, None)
    )
    assert informed <= 1 and blind >= 5


def test_auto_is_exact_where_that_is_cheap():
    chosen = [
        decoder_for(circuit)
        for circuit in (
            Experiment(code="steane", strategy="GI1", model="B", p=0.01).circuit(),
            Experiment(p=0.003).circuit(),
            surface_circuit(5, 0.001),
        )
    ]
    assert [(decoder.method, decoder.is_exact) for decoder in chosen] == [
        ("ml", True),
        ("viterbi", True),
        ("search", False),
    ]


@pytest.mark.parametrize("method", ["ml", "search"])
def test_only_the_gap_decoder_discards_and_it_keeps_the_safer_shots(method):
    circuit = surface_circuit(3, 0.006)
    dem, (events, flips) = circuit.detector_error_model(), sample(circuit, 4000, packed=True)
    plain, gapped = (
        trellis_decoder(method=method, min_gap=gap)
        .compile_decoder_for_dem(dem=dem)
        .decode_shots_bit_packed(bit_packed_detection_event_data=events)
        for gap in (None, 3)
    )
    kept, failed = gapped[:, 1] == 0, plain[:, 0] != flips[:, 0]
    assert plain.shape == flips.shape and (gapped[:, 0] == plain[:, 0]).all()
    assert 0.7 < kept.mean() < 0.98 and failed[kept].mean() < failed.mean() / 2


def test_a_mechanism_on_too_many_detectors_is_refused():
    dem = stim.DetectorErrorModel("error(0.1) " + " ".join(f"D{index}" for index in range(20_000)))
    with pytest.raises(ValueError, match="pairs of detectors, and the limit"):
        TrellisDecoder.from_detector_error_model(dem, method="search")
