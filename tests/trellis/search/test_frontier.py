"""The frontier sweep alone, against enumeration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import Enumeration, gap_of, small_models

from dstrellis.trellis.bits import pack, to_words, unpack
from dstrellis.trellis.problem import problem_from_matrices
from dstrellis.trellis.search.engine import Search
from dstrellis.trellis.search.settings import BACKWARD, FORWARD, GROWING, Rung, Settings


@given(small_models(priors=st.floats(0.02, 0.3)), st.sampled_from([FORWARD, BACKWARD, GROWING]))
def test_a_sweep_that_drops_nothing_sums_two_classes_exactly(model, order):
    checks, observables, priors = model
    seen = checks.any(axis=0)  # An unseen mechanism only bounds the gap.
    checks, observables, priors = checks[:, seen], observables[:1, seen], priors[seen]
    truth, wide = Enumeration(checks, observables, priors), (Rung(1024, 45, order, 1, 0.5),)
    settings = Settings(ladder=wide, matched_ladder=wide, matched_gap=100, quick_events=-1)
    search = Search(problem_from_matrices(checks, priors, observables), 1, settings)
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
        Search(problem, 0.25, Settings(quick_events=-1)).best_errors(to_words(pack(shots), 60), None)[-20:]
        for shots in (usual, np.vstack([hopeless, usual]))
    )
    np.testing.assert_array_equal(alone, after)
    np.testing.assert_array_equal(alone.view(np.uint8) @ checks.T & 1, usual)
