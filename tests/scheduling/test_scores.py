"""The optimizer's scores, each against an enumeration in stim's error model of the real circuit."""

import collections
import itertools
import math
import random
import types

import numpy as np
import pytest
import stim

from dstrellis import Experiment
from dstrellis.circuits.cycle import ancilla_cycle
from dstrellis.circuits.memory import memory_circuit
from dstrellis.scheduling.gates import CycleGates
from dstrellis.scheduling.optimized.directions import directed_schedule
from dstrellis.scheduling.optimized.moves import MendingMoves
from dstrellis.scheduling.optimized.scores.beam import BeamScorer
from dstrellis.scheduling.optimized.scores.choice import choose_scorer
from dstrellis.scheduling.optimized.scores.fault_list import FaultLister
from dstrellis.scheduling.optimized.scores.noise_tables import noise_tables
from dstrellis.scheduling.optimized.scores.pairs import PairScorer
from dstrellis.scheduling.optimized.scores.patterns import PatternScorer
from dstrellis.scheduling.optimized.scores.scorer import FallbackScorer, NoiseWeightedScorer
from dstrellis.scheduling.optimized.settings import OptimizerSettings
from dstrellis.scheduling.optimized.solver import ScheduleSolver, SolverProblem
from dstrellis.scheduling.optimized.symmetry import Symmetries

SD6 = {"strategy": "GI1", "model": "SD6", "gates": "pauli"}
OBSERVABLE_BITS = 8


def gates_and_faults(experiment, *, split_css=False, flags=False):
    gates = CycleGates(experiment.ds_code, flags=flags)
    return gates, FaultLister(
        noise_tables(gates, experiment._noise, experiment._builder.request.gate_set, split_css=split_css)
    )


def random_schedules(gates, seed, count):
    moves = MendingMoves(gates.untied(), gates.bare_layers, gates.bare_layers.max() + 1, seed)
    for _ in range(count):
        yield moves.propose()
        moves.accept()


def faults_of(circuit: stim.Circuit):
    """The probability of each effect. An effect is an integer, with the observables in its lowest bits."""
    faults = collections.Counter()
    for error in circuit.flattened().detector_error_model():
        if error.type == "error":
            bits = (t.val + OBSERVABLE_BITS * t.is_relative_detector_id() for t in error.targets_copy())
            faults[sum(1 << bit for bit in bits)] += error.args_copy()[0]
    return faults


def added_by_one_cycle(measure, experiment, gates, layers, rounds):
    """By how much a measure of the real circuit's faults grows with one more cycle."""
    gate_set = experiment._builder.request.gate_set
    schedule = directed_schedule(gates, layers, gate_set)
    cycle = ancilla_cycle(schedule, gates.n, experiment._noise, gate_set)
    circuits = [
        memory_circuit(gates.ds, cycle, schedule.flagged, model=experiment.model, rounds=r)
        for r in (rounds, rounds + 1)
    ]
    return measure(faults_of(circuits[1])) - measure(faults_of(circuits[0]))


def failures_to_second_order(faults):
    chances = faults + collections.Counter({0: 1})
    for (a, first), (b, second) in itertools.combinations(faults.items(), 2):
        chances[a ^ b] += first * second
    by_syndrome = collections.defaultdict(list)
    for effect, chance in chances.items():
        by_syndrome[effect >> OBSERVABLE_BITS].append(chance)
    return sum(sum(sorted(rivals)[:-1]) for rivals in by_syndrome.values())


def weight_of_logical_sets(faults, size):
    """Over all sets of two or three faults that flip an observable unseen, the product of their square roots."""
    effects = sorted(faults)
    by_syndrome = collections.defaultdict(list)
    for effect in effects:
        by_syndrome[effect >> OBSERVABLE_BITS].append(effect)
    total = 0
    for others in itertools.combinations(effects, size - 1):
        together = others[0] ^ others[-1] if size == 3 else others[0]
        for last in by_syndrome.get(together >> OBSERVABLE_BITS, ()):
            if last > others[-1] and last != together:
                total += math.sqrt(math.prod(faults[effect] for effect in (*others, last)))
    return total


@pytest.mark.parametrize(
    ("code", "strategy", "model", "gate_set", "timing"),
    [
        ("five-qubit", "rows:0+1", "C", "pauli", "together"),
        ("five-qubit", "GI1", "SI1000", "cz", "together"),
        ("steane", "GI1", "SD6", "css", "together"),
        ("five-qubit", "GI1", "SD6", "cnot", "together"),
        ("steane", "GI1", "SD6", "pauli", "staggered"),
        ("five-qubit", "rows:0+1", "SD6", "pauli", "staggered"),
    ],
)
def test_the_pair_score_is_what_one_more_cycle_adds(code, strategy, model, gate_set, timing):
    experiment = Experiment(code=code, strategy=strategy, model=model, gates=gate_set, p=1e-7, q=1e-6, timing=timing)
    gates, faults = gates_and_faults(experiment, flags=True)
    scorer = PairScorer(faults, noise_scale=1)
    for layers in random_schedules(gates, seed=0, count=30):  # The last score must not suffer from the earlier ones.
        score = scorer.score(gates.untied(), layers)
    expected = added_by_one_cycle(failures_to_second_order, experiment, gates, layers, rounds=3)
    assert score == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_the_beam_finds_all_logical_pairs(seed):
    experiment = Experiment(code="five-qubit", **SD6, p=1e-6)
    gates, faults = gates_and_faults(experiment)
    *_, layers = random_schedules(gates, seed, count=10)
    pairs = added_by_one_cycle(lambda own: weight_of_logical_sets(own, 2), experiment, gates, layers, rounds=4)
    assert BeamScorer(gates, faults, 2, 1000).score(gates.untied(), layers) == pytest.approx(pairs, rel=1e-3, abs=0)


def test_the_beam_finds_all_logical_triples_where_there_is_no_pair():
    experiment = Experiment(code="qcc:1", strategy="GI1", model="C", p=1e-6, extraction="ordered")
    gates, faults = gates_and_faults(experiment)
    by_qubit = [sorted(own, key=lambda gate: gate.qubit) for own in experiment._builder.schedule.gates]
    layers = np.array([gate.layer for own in by_qubit for gate in own])
    triples = added_by_one_cycle(lambda own: weight_of_logical_sets(own, 3), experiment, gates, layers, rounds=4)
    assert BeamScorer(gates, faults, 2, 1000).score(gates.untied(), layers) == 0
    score = BeamScorer(gates, faults, 3, 1000).score(gates.untied(), layers)
    assert score == pytest.approx(1.5 * triples, rel=0.01, abs=0)  # Half of the three ways to halve a triple fail.


def tied_schedule(code):
    experiment = Experiment(code=code, **SD6, p=1e-3)
    gates, faults = gates_and_faults(experiment, split_css=True)
    tying = next(Symmetries(gates, keep_paulis=False).tyings(random.Random(0)))
    solver = ScheduleSolver(SolverProblem(tying), 8)
    assert solver.solve([], 10**5)
    return gates, faults, tying, tying.layers(solver.values)


def test_ties_change_the_work_and_not_the_score():
    gates, faults, tying, layers = tied_schedule("bb:3:3:1+x:1+y")
    beam = BeamScorer(gates, faults, 3, 10_000)
    assert tying.size < len(gates) / 8
    assert beam.score(tying, layers) == pytest.approx(beam.score(gates.untied(), layers), rel=1e-3, abs=0)


def test_a_cutoff_changes_only_scores_that_are_past_it():
    gates, faults, tying, layers = tied_schedule("bb:3:3:1+x:1+y")
    for scorer in (BeamScorer(gates, faults, 4, 100), PatternScorer(gates, faults, 4)):
        score = scorer.score(tying, layers)
        assert scorer.score(tying, layers, 1.01 * score) == score
        assert 0.01 * score < scorer.score(tying, layers, 0.01 * score) <= score


@pytest.mark.parametrize(("code", "distance"), [("surface:5", 5), ("color:5", 5), ("15-5-4", 4)])
def test_sampled_patterns_rank_schedules_as_a_wide_beam_does(code, distance):
    gates, faults = gates_and_faults(Experiment(code=code, **SD6, p=1e-6), split_css=True)
    schedules = list(random_schedules(gates, seed=1, count=200))[::50]
    beam = BeamScorer(gates, faults, distance, 3000)
    patterns = PatternScorer(gates, faults, distance)
    ratios = [patterns.score(gates.untied(), layers) / beam.score(gates.untied(), layers) for layers in schedules]
    assert ratios == pytest.approx([1] * len(schedules), rel=0.2)  # The sample is good to about 15%.


def test_the_chosen_beam_misses_next_to_nothing_on_a_small_code():
    gates, faults = gates_and_faults(Experiment(code="steane", **SD6, p=1e-3), split_css=True)
    scorer, _ = choose_scorer(faults, gates.untied(), gates.bare_layers, 3, OptimizerSettings(steps=1e9))
    usual, widest = (scorer.score(gates.untied(), gates.bare_layers, widening=times) for times in (1, 100))
    assert usual == pytest.approx(widest, rel=0.02)


def test_the_weight_of_the_noise_applies_to_the_cutoff_too():
    cutoffs = []
    counter = types.SimpleNamespace(steps=0, score=lambda _, __, cutoff, widening: cutoffs.append(cutoff) or 3.0)
    scorer = NoiseWeightedScorer(counter, lambda _, noise: noise, power=2)
    assert [scorer.score(None, noise, cutoff=8) for noise in (5, 10)] == [3, 12]
    assert cutoffs == [8, 2]


def test_a_count_that_finds_nothing_gets_a_guess_on_the_scale_of_the_counts():
    counts = iter([0, 0, 3e-9, 1e-9, 5e-10, 0, 0])
    counter = types.SimpleNamespace(steps=0, score=lambda *_, **__: next(counts))
    scorer = FallbackScorer(counter, lambda _, guess: guess)
    assert 0 < scorer.score(None, 2) < scorer.score(None, 3) < 1e-30
    assert [scorer.score(None, guess) for guess in (1, 4)] == [3e-9, 1e-9]
    scorer.score(None, 1, cutoff=1e-10)  # It was cut short, so it sets no scale.
    assert [scorer.score(None, guess) for guess in (2, 8)] == pytest.approx([5e-10, 2e-9], abs=0)
