"""Finding a model's graph, and turning matchings into errors."""

import families
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracles import Enumeration, matrices_of

from dstrellis import Experiment
from dstrellis.core.jit.hashing import CLASS_BITS
from dstrellis.core.matrices import as_int64, class_labels
from dstrellis.core.problem import Columns, problem_from_matrices
from dstrellis.decoding.trellis.bits import pack, to_words, unpack
from dstrellis.decoding.trellis.proposers.graph import MatchingGraph
from dstrellis.decoding.trellis.proposers.matching import Matcher


def graph_of(checks, observables, priors):
    problem = problem_from_matrices(checks, priors, observables)
    labels, costs = class_labels(problem.observables) & CLASS_BITS, np.log(1 / problem.priors - 1)
    return MatchingGraph.find(Columns(*as_int64(problem.checks), labels, costs), len(checks))


def proposals(graph, shots, up_to):
    errors = np.zeros((len(shots), len(graph.columns.costs) // 64 + 1), np.uint64)
    matched, gaps = Matcher(graph).propose(to_words(pack(shots), graph.count), errors, up_to)
    return matched, unpack(errors.view(np.uint8), len(graph.columns.costs)).view(np.uint8), gaps


@given(
    st.lists(st.frozensets(st.integers(0, 5), min_size=1, max_size=2), min_size=1, max_size=10, unique=True),
    st.integers(0, 1000),
    st.sampled_from([8.0, np.inf]),
)
def test_on_a_graph_the_error_is_the_lightest_and_no_gap_is_under_the_true_one(edges, seed, up_to):
    random, checks = np.random.default_rng(seed), np.array([[d in edge for edge in edges] for d in range(6)], np.uint8)
    observables, priors = (
        random.integers(2, size=(1, len(edges)), dtype=np.uint8),
        random.uniform(0.01, 0.4, len(edges)),
    )
    truth, graph = Enumeration(checks, observables, priors), graph_of(checks, observables, priors)
    assume(graph)
    matched, errors, gaps = proposals(graph, truth.possible, up_to)
    assert matched.all() and (errors @ checks.T & 1 == truth.possible).all()
    for shot, error, gap in zip(truth.possible, errors, gaps, strict=True):
        best, *others = sorted(truth.by_class(shot, np.maximum).values(), reverse=True)
        options, chances, _ = truth.given(shot)
        assert chances[(options == error).all(axis=1)] == pytest.approx([best], rel=1e-4)
        if not graph.cycle_graph.on_ring.any():  # A path from the boundary to a ring and back counts its edges twice.
            assert gap >= (np.log(best / others[0]) if others else np.inf) - 1e-3


@pytest.mark.parametrize("case", ["surface:circuit:5:0.01", "toric:depolarizing:5:0.1", "floquet:circuit:4:0.005:2"])
def test_joint_mechanisms_fit_the_shot_and_the_distance_is_stims(case):
    dem = families.circuit(case).detector_error_model()
    checks, observables, priors = matrices_of(dem)
    graph, shots = graph_of(checks, observables, priors), dem.compile_sampler(seed=1).sample(50)[0]
    matched, errors, _ = proposals(graph, shots, 8.0)
    assert graph.is_whole and graph.is_correlated and matched.all()
    assert (errors @ checks.T & 1 == shots).all() and errors[:, checks.sum(axis=0) > 2].any()
    uniform = graph.edges._replace(costs=np.ones(len(graph.edges.costs)))
    shortest = families.model(case).shortest_graphlike_error(ignore_ungraphlike_errors=False)
    assert MatchingGraph(graph.columns, graph.count, uniform, True).distance == len(shortest)


def test_a_shot_that_the_edges_cannot_explain_gets_no_matching():
    checks = np.array([[1, 0, 1], [1, 1, 1], [0, 1, 1]], np.uint8)
    graph = graph_of(checks, checks[:0], [0.2, 0.2, 0.001])
    assert not graph.is_whole
    assert proposals(graph, np.array([[1, 1, 1], [1, 0, 1]], np.uint8), np.inf)[0].tolist() == [False, True]


@pytest.mark.parametrize(
    "circuit",
    [
        families.circuit("color:flips:9:0.05"),
        families.circuit("bicycle:flips:72:0.05"),
        Experiment(code="color:7", strategy="GI1", model="A", p=0.01, q=0.01).circuit(),  # All is a sum of readouts.
    ],
    ids=["colour", "bicycle", "readout errors"],
)
def test_other_models_are_no_graphs(circuit):
    checks, observables, priors = matrices_of(circuit.detector_error_model())
    seen = checks.any(axis=0)
    assert graph_of(checks[:, seen], observables[:, seen], priors[seen]) is None
