"""The frontier sweep alone, against enumeration."""

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import Enumeration, gap_of, matrices_of, small_models

from dstrellis import Experiment, TrellisDecoder
from dstrellis.core.problem import problem_from_matrices
from dstrellis.decoding.trellis.bits import pack, to_words, unpack
from dstrellis.decoding.trellis.long.engine import PrunedSearch
from dstrellis.decoding.trellis.search.settings import WHOLE, Rung, SearchSettings


@given(small_models(priors=st.floats(0.02, 0.3)))
def test_a_sweep_that_drops_nothing_sums_two_classes_exactly(model):
    checks, observables, priors = model
    seen = checks.any(axis=0)  # An unseen mechanism only bounds the gap.
    checks, observables, priors = checks[:, seen], observables[:1, seen], priors[seen]
    truth, wide = Enumeration(checks, observables, priors), (Rung(WHOLE, 1024, 45, 1, 0.5),)
    settings = SearchSettings(ladder=wide, checking_ladder=wide, matched_ladder=wide, matched_gap=100, quick_events=-1)
    search = PrunedSearch(problem_from_matrices(checks, priors, observables), 1, settings)
    found = search.answers(to_words(pack(truth.possible), len(checks)), None)
    for shot, prediction, gap in zip(truth.possible, unpack(found.effects, len(observables)), found.gaps, strict=True):
        classes = truth.by_class(shot)
        assert classes[tuple(prediction)] > 0.999 * max(classes.values())
        assert min(gap, 15) == pytest.approx(min(gap_of(classes), 15), abs=0.01)


def test_a_shot_that_overflows_leaves_no_trace_on_the_next():
    random = np.random.default_rng(1)
    checks = (random.random((60, 200)) < 0.25).astype(np.uint8)
    usual, hopeless = ((random.random((20, 200)) < p).astype(np.uint8) @ checks.T & 1 for p in (0.008, 0.5))
    problem = problem_from_matrices(checks, 1e-9, checks[:1] ^ 1)
    alone, after = (
        PrunedSearch(problem, 0.25, SearchSettings(quick_events=-1)).best_errors(to_words(pack(shots), 60), None)[-20:]
        for shots in (usual, np.vstack([hopeless, usual]))
    )
    np.testing.assert_array_equal(alone, after)
    np.testing.assert_array_equal(alone.view(np.uint8) @ checks.T & 1, usual)


@pytest.mark.parametrize(
    ("errors", "fired"),
    [
        ("1.46e-4 D0 D3 D5; 0.329 D1 D5 L0; 0.186 D1 D2; 2.35e-4 D1 D3; 7.1e-5 D0; 3.34e-6 D0 D2", [1, 3, 5]),
        (
            "7.2e-6 D0 D3 L1; 2.9e-5 D0 D4; 0.056 D1 D2; 0.039 D1 D4; 1.6e-5 D5 L1;3.6e-5 D0 D1 D3; 2.1e-5 D4 D5 L0 L1",
            [1, 2, 3],
        ),
    ],
)
def test_an_answer_of_very_rare_mechanisms_is_right_or_not_settled(errors, fired):
    dem = stim.DetectorErrorModel(
        "\n".join("error({}) {}".format(*line.split(maxsplit=1)) for line in errors.split(";"))
    )
    shot, decoder = (
        np.isin(range(dem.num_detectors), fired),
        TrellisDecoder.from_detector_error_model(dem, method="search"),
    )
    classes = Enumeration(*matrices_of(dem)).by_class(shot)
    assert tuple(decoder.decode(shot)) == max(classes, key=classes.get) or not decoder.settled([shot])[0]


def test_windows_of_pure_noise_end_with_an_error_that_fits():
    """Paths there differ in so many ways past a window's end that the share of the best one underflows."""
    dem = Experiment(strategy="GI1", model="C", p=0.1, rounds=45).circuit().detector_error_model()
    decoder, shot = TrellisDecoder.from_detector_error_model(dem, method="search"), np.ones(dem.num_detectors, bool)
    assert len(decoder._search.sliding.windows) > 1
    assert (decoder.decode_to_errors(shot) @ matrices_of(dem)[0].T & 1).all()
