"""--extraction optimized."""

import itertools
import random

import ablation
import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import failures

import dstrellis
from dstrellis import Experiment, distance_bounds
from dstrellis.circuits.gate_sets import GATE_SETS
from dstrellis.circuits.schedule import ScheduleWarning
from dstrellis.cli.main import main
from dstrellis.scheduling.extractions import OPTIMIZED
from dstrellis.scheduling.gates import CycleGates
from dstrellis.scheduling.optimized import cache, optimize
from dstrellis.scheduling.optimized.symmetry import Symmetries

SD6 = {"strategy": "GI1", "model": "SD6", "gates": "pauli", "p": 1e-3, "rounds": 3}


def optimized(code, **changes):
    return Experiment(code=code, **SD6 | {"extraction": "optimized", "effort": 0.1} | changes)


def shuffled(code, seed):
    rows, chance = dstrellis.data_syndrome_code(code, "GI1").checks, np.random.default_rng(seed)
    return ["".join("IXZY"[pauli] for pauli in row) for row in chance.permutation(chance.permutation(rows), axis=1)]


@pytest.fixture
def searches(monkeypatch, tmp_path):
    """The sizes of the searches that are run, from an empty cache."""
    sizes, search = [], optimize._best_schedules
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_remembered", {})

    def counted(gates, *arguments, **options):
        sizes.append(len(gates))
        return search(gates, *arguments, **options)

    monkeypatch.setattr(optimize, "_best_schedules", counted)
    return sizes


@settings(max_examples=12)
@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from(["GI1", "GR", "rows:0+1"]),
    st.sampled_from(GATE_SETS),
    st.sampled_from(OPTIMIZED),
)
def test_any_code_gets_a_circuit_that_measures_its_checks(seed, strategy, gates, extraction):
    chance, scrambler = random.Random(seed), stim.Circuit("I 0 1 2 3 4 5")
    for _ in range(14):
        scrambler.append(chance.choice(["CX", "CY", "YCY", "XCX"]), chance.sample(range(6), 2))
    code = [scrambler.to_tableau().z_output(row) for row in range(4)]
    experiment = optimized(code, strategy=strategy, gates=gates, effort=0.01, extraction=extraction)
    assert experiment.least_depth <= experiment.depth
    assert not experiment.circuit().without_noise().compile_detector_sampler().sample(64).any()
    assert experiment.circuit().detector_error_model().num_errors  # which stim refuses if a detector is random


@pytest.mark.parametrize("code", ["surface:5", shuffled("surface:5", 1)], ids=["plain", "shuffled"])
def test_the_surface_code_keeps_its_distance_in_four_layers(code):
    experiment = optimized(code)
    assert experiment.depth == experiment.least_depth == 4
    assert len(experiment.circuit().shortest_graphlike_error()) == 5


def test_it_fails_less_than_bare():
    ours, bare = optimized("color:5", p=2e-3), Experiment(code="color:5", **SD6 | {"p": 2e-3})
    counts = [failures(dstrellis.sinter_decoders()["trellis"], e.circuit(), 20_000).sum() for e in (ours, bare)]
    assert ours.depth == 6 and counts[0] < counts[1] / 2  # About 50 against 220, so that is four deviations.


def test_flags_keep_the_distance_that_no_order_of_gates_can():
    plain, flagged = (optimized("five-qubit", extraction=extraction, effort=0.3) for extraction in OPTIMIZED)
    assert (plain.measurements, flagged.measurements, flagged.least_depth) == (4, 8, 6)
    searches = {"dont_explore_detection_event_sets_with_size_above": 9, "dont_explore_edges_with_degree_above": 9}
    searches["dont_explore_edges_increasing_symptom_degree"] = False
    assert [
        len(e._builder.circuit(1).search_for_undetectable_logical_errors(**searches)) for e in (plain, flagged)
    ] == [2, 3]


def test_a_long_code_takes_its_flags_from_the_short_one(searches, tmp_path):
    settings = {"model": "C", "extraction": "optimized-flag", "effort": 0.02, "write_schedule": tmp_path / "s"}
    circuit = (experiment := optimized("qcc:30", **settings)).circuit()
    weights = np.count_nonzero(experiment.ds_code.checks, axis=1)
    assert experiment.measurements == len(weights) + (weights > 3).sum() and searches[0] < weights.sum()
    assert Experiment(code="qcc:30", **SD6 | {"model": "C"}, schedule=tmp_path / "s").circuit() == circuit


def test_the_translations_of_a_shuffled_bicycle_code_are_found():
    gates = CycleGates(dstrellis.data_syndrome_code(shuffled("bb:6:6:x3+y+y2:y3+x+x2", 2), "GI1"))
    assert next(Symmetries(gates, keep_paulis=False).tyings(random.Random(0))).size == 12


def test_the_lower_bound_on_depth_against_enumeration():
    experiment = optimized(["XXXI", "ZZIZ"], effort=0.01)
    orders = itertools.product(itertools.permutations(range(3)), repeat=2)
    fits = any(x[0] != z[0] and x[1] != z[1] and (x[0] < z[0]) == (x[1] < z[1]) for x, z in orders)
    assert fits and experiment.depth == experiment.least_depth == 3
    # Two gates on one qubit take two layers, but then the checks would cross wrongly.
    assert optimized(["XXI", "ZZI"], effort=0.01).least_depth == 3


def test_a_seed_repeats_and_a_sweep_searches_once(searches, monkeypatch, tmp_path):
    first = optimized("color:3").circuit()
    optimized("color:3", p=3e-4, rounds=9).circuit()
    monkeypatch.setattr(cache, "_remembered", {})
    assert optimized("color:3").circuit() == first and len(searches) == 1
    (entry,) = (tmp_path / "cache/dstrellis").iterdir()
    entry.write_text(entry.read_text()[:-9])
    assert optimized("color:3").circuit() == first and len(searches) == 2


def test_a_longer_convolutional_code_is_no_larger_a_search(searches):
    short, long = (optimized(f"qcc:{k}", model="C", effort=0.05) for k in (20, 200))
    assert short.depth == long.depth <= 7 and searches[0] == searches[1]
    assert distance_bounds(long.circuit(), effort=0.01).lower == 3


def test_past_the_limit_it_says_so_and_gives_the_bare_circuit(searches, monkeypatch):
    monkeypatch.setattr(optimize, "MAX_GATES", 10)
    with pytest.warns(ScheduleWarning, match="bare one"):
        assert optimized("steane").circuit() == Experiment(code="steane", **SD6).circuit()
    with pytest.warns(ScheduleWarning, match="with flags"):
        flagged = optimized("steane", extraction="optimized-flag")
        assert (flagged.measurements, flagged.depth) == (12, Experiment(code="steane", **SD6).depth + 2)


def test_the_command_reports_depth_and_distance(capsys):
    flags = "--code surface:3 --strategy GI1 --model SD6 --gates pauli --p 1e-3 --extraction optimized --effort 0.1"
    assert main(["circuit", *flags.split()]) == 0
    assert "4 layers, and no schedule has fewer than 4. Circuit distance over 1 cycle: 3." in capsys.readouterr().err


@pytest.mark.slow
def test_a_staggered_bicycle_code_gets_the_least_steps_that_checks_of_weight_6_allow():
    assert optimized("bb:6:6:x3+y+y2:y3+x+x2", timing="staggered", effort=0.03).duration == 8


@pytest.mark.slow
def test_every_ablation_can_be_measured(shell, root):
    flags = "--out results --cases steane-flag --effort 0.01 --failures 5"
    table = shell(f'python "{root}/benchmarks/ablation.py" {flags}')
    assert [name for name in ablation.ABLATIONS if f"| {name} |" not in table] == ["unchanged"]
