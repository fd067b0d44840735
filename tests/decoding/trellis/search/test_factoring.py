"""The factored model: its splits against enumeration, and its sweeps against the whole model's."""

import itertools

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import Enumeration, excess, matrices_of, sample, small_models

from dstrellis import Experiment, TrellisDecoder
from dstrellis.core.problem import problem_from_dem, problem_from_matrices
from dstrellis.decoding.trellis.bits import pack, to_words, unpack
from dstrellis.decoding.trellis.long.engine import PrunedSearch
from dstrellis.decoding.trellis.long.sliding import columns_of
from dstrellis.decoding.trellis.search.frontier.factoring import primitive_parts
from dstrellis.decoding.trellis.search.settings import WHOLE, SearchSettings


@st.composite
def models_with_sums(draw):
    """Random columns of five detectors and an observable, and the sums of some pairs of them."""
    columns = draw(st.lists(st.integers(1, 63).filter(lambda bits: bits & 31), min_size=2, max_size=6, unique=True))
    pairs = draw(st.lists(st.tuples(st.sampled_from(columns), st.sampled_from(columns)), max_size=6))
    columns = list(dict.fromkeys(columns + [a ^ b for a, b in pairs if (a ^ b) & 31]))
    matrix = (np.array(columns) >> np.arange(6)[:, None] & 1).astype(np.uint8)
    priors = draw(st.lists(st.floats(0.001, 0.2), min_size=len(columns), max_size=len(columns)))
    return matrix[:5], matrix[5:], np.array(priors)


def parts_of(checks, observables, priors):
    parts = primitive_parts(columns_of(problem_from_matrices(checks, priors, observables)), len(checks))
    return [row[row >= 0].tolist() for row in parts]


@given(models_with_sums())
def test_each_mechanism_is_the_sum_of_its_parts_and_no_primitive_can_be_split(model):
    checks, observables, _ = model
    effects = np.vstack([checks, observables])
    parts = parts_of(*model)
    for mechanism, own in enumerate(parts):
        assert all(parts[part] == [part] for part in own)
        assert (checks[:, own].sum(axis=1) == checks[:, mechanism]).all()  # So the parts share no detector.
        assert (effects[:, own].sum(axis=1) % 2 == effects[:, mechanism]).all()
    for a, b in itertools.combinations(range(len(parts)), 2):
        if len(parts[a]) + len(parts[b]) <= 4 and not (checks[:, a] & checks[:, b]).any():
            sums = np.flatnonzero((effects[:, a] ^ effects[:, b] == effects.T).all(axis=1))
            assert all(len(parts[mechanism]) > 1 for mechanism in sums)


def test_a_sum_that_flips_other_observables_is_no_split():
    dem = stim.DetectorErrorModel("error(0.1) D0 \n error(0.1) D1 \n error(0.1) D0 D1 L0 \n error(0.1) D0 D1")
    assert [sorted(own) for own in parts_of(*matrices_of(dem))] == [[0], [1], [2], [0, 1]]


@given(models_with_sums() | small_models(priors=st.floats(0.001, 0.2)))
def test_factored_sweeps_alone_explain_every_possible_shot(model):
    checks, observables, priors = model
    factored = tuple(rung for rung in SearchSettings().ladder if rung.is_factored)
    settings = SearchSettings(
        ladder=factored, checking_ladder=(), matched_ladder=factored, matched_gap=100, quick_events=-1
    )
    search = PrunedSearch(problem_from_matrices(checks, priors, observables), 1, settings)
    shots = Enumeration(*model).possible
    errors = search.best_errors(to_words(pack(shots), len(checks)), None)
    np.testing.assert_array_equal(errors.view(np.uint8) @ checks.T & 1, shots)


@pytest.mark.parametrize(
    "experiment",
    [
        Experiment(code="tailbiting:n6k1w6d7:12", strategy="GI1", model="SD6", gates="pauli", p=0.003, rounds=3),
        Experiment(code="color:7", strategy="GI1", model="SD6", gates="pauli", p=0.004, rounds=3),
    ],
    ids=["not CSS", "CSS"],
)
def test_factoring_loses_no_accuracy_on_crowded_shots(experiment):
    circuit = experiment.circuit()
    problem = problem_from_dem(circuit.detector_error_model())
    events, flips = sample(circuit, 300)
    whole_ladder = tuple(
        rung._replace(is_factored=WHOLE, passes=min(rung.passes, 3)) for rung in SearchSettings().ladder
    )
    usual = PrunedSearch(problem, 1)
    whole = PrunedSearch(problem, 1, SearchSettings(ladder=whole_ladder))
    ours, theirs = (
        (unpack(search.predict(to_words(pack(events), circuit.num_detectors)), flips.shape[1]) != flips).any(axis=1)
        for search in (usual, whole)
    )
    assert theirs.sum() >= 5 and excess(ours, theirs) < 2


def test_a_model_with_nothing_to_split_is_decoded_as_it_is():
    """Each of these mechanisms has three detectors, so none is the sum of two smaller ones."""
    checks = np.array([np.roll([1, 1, 0, 1] + [0] * 56, shift) for shift in range(60)], np.uint8)
    assert all(len(own) == 1 for own in parts_of(checks, checks[:1], np.full(60, 0.3)))
    errors = (np.random.default_rng(1).random((5, 60)) < 0.45).astype(np.uint8)
    found = TrellisDecoder.from_check_matrix(checks, priors=0.3, method="search").decode_batch(errors @ checks.T & 1)
    np.testing.assert_array_equal(found @ checks.T & 1, errors @ checks.T & 1)
