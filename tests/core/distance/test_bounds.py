"""Bounds on a circuit's distance."""

import itertools

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import bits_of, dem_of, matrices_of, surface_circuit

from dstrellis import Experiment, distance_bounds


def assert_logical(faults):
    checks, observables, _ = matrices_of(faults)
    assert not (checks.sum(axis=1) & 1).any() and (observables.sum(axis=1) & 1).any()


@given(st.integers(0, 2**32 - 1), st.integers(0, 2))
def test_against_enumeration(seed, gauges):
    chance = np.random.default_rng(seed)
    checks, observables = (chance.random((9, 13)) < 0.3).astype(int), (chance.random((2, 13)) < 0.15).astype(int)
    priors, errors = np.where(np.arange(13) < gauges, 0.5, 0.01), bits_of(13)
    logical = ~(errors @ checks.T & 1).any(axis=1) & (errors @ observables.T & 1).any(axis=1)
    bounds = distance_bounds(dem_of(checks, observables, priors), effort=0.005)
    if logical.any():
        assert bounds.lower == bounds.upper == errors[logical, gauges:].sum(axis=1).min()
        if not gauges:
            assert_logical(bounds.faults)
    else:
        assert bounds.upper is None


def test_a_large_surface_code_is_exact():
    bounds = distance_bounds(surface_circuit(9, 1e-3, rounds=4))
    assert bounds.lower == bounds.upper == len(bounds.faults) == 9
    assert_logical(bounds.faults)


def chain(length, first=0, observable=0):
    """The error model of a repetition code, whose only logical set is all of its faults."""
    ends = [f"L{observable}", *(f"D{first + index}" for index in range(length - 1)), ""]
    return "".join(f"error(0.01) {a} {b}\n" for a, b in itertools.pairwise(ends))


@pytest.mark.parametrize(
    ("text", "distance"),
    [
        (chain(64), 64),
        (chain(101), 101),
        (chain(1001), 1001),
        (chain(101) + chain(70, first=200, observable=1), 70),
        (chain(70) + chain(101, first=200, observable=1), 70),
        ("error(0.01) D500 L1\n" + chain(101), 101),  # One sector has no logical set.
    ],
    ids=range(6),
)
def test_the_distance_of_a_graph_is_exact_at_any_size(text, distance):
    bounds = distance_bounds(stim.DetectorErrorModel(text))
    assert bounds.lower == bounds.upper == len(bounds.faults) == distance
    assert_logical(bounds.faults)


@pytest.mark.parametrize("distance", [5, 7])
def test_against_stims_search(distance):
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=distance, rounds=2, after_clifford_depolarization=1e-3
    )
    found = circuit.search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=4,
        dont_explore_edges_with_degree_above=4,
        dont_explore_edges_increasing_symptom_degree=True,
    )
    bounds = distance_bounds(circuit, effort=0.1)
    assert bounds.lower == bounds.upper <= len(found)
    assert_logical(bounds.faults)


def test_too_few_steps_leave_a_true_interval():
    circuit = Experiment(code="bb:12:6:x3+y+y2:y3+x+x2", strategy="GI1", model="B", p=1e-3).circuit()
    bounds = distance_bounds(circuit, effort=0.02)
    assert 3 < bounds.lower < 12 <= bounds.upper and str(bounds).startswith("at least")
    assert_logical(bounds.faults)


def test_inspect_lists_the_faults(cli):
    output = cli("inspect surface:3 --strategy GI1 --model SD6 --basis x --rounds 2 --shots 100")
    assert "circuit distance:   2\n" in output and output.count("after TICK") == 2
    assert "no schedule has fewer than 4 layers" in output and "d:                  3\n" in output
