"""The polish: its score against all pairs of errors in stim's model of the real circuit, and its moves."""

import collections
import itertools

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from dstrellis import Experiment
from dstrellis.circuits.cycle import ancilla_cycle
from dstrellis.circuits.memory import memory_circuit
from dstrellis.circuits.schedule_file import parse_schedule, schedule_text
from dstrellis.scheduling.optimized.framing import framed_schedule
from dstrellis.scheduling.optimized.gates import Gates, Tying
from dstrellis.scheduling.optimized.mender import Mender
from dstrellis.scheduling.optimized.scores.faults import Lister
from dstrellis.scheduling.optimized.scores.pairs import PairScorer
from dstrellis.scheduling.optimized.solver import Rules
from dstrellis.scheduling.optimized.wiring import wiring_of


def failures_to_second_order(circuit: stim.Circuit):
    singles = collections.Counter()
    for error in circuit.flattened().detector_error_model():
        if error.type == "error":
            bits = (t.val + 8 * t.is_relative_detector_id() for t in error.targets_copy())
            singles[sum(1 << bit for bit in bits)] += error.args_copy()[0]
    chances = singles + collections.Counter({0: 1})
    for (a, first), (b, second) in itertools.combinations(singles.items(), 2):
        chances[a ^ b] += first * second
    by_syndrome = collections.defaultdict(list)
    for effect, chance in chances.items():
        by_syndrome[effect >> 8].append(chance)
    return sum(sum(sorted(rivals)[:-1]) for rivals in by_syndrome.values())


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
def test_the_score_with_flags_is_what_one_more_cycle_adds(code, strategy, model, gate_set, timing):
    experiment = Experiment(code=code, strategy=strategy, model=model, p=1e-7, q=1e-6, timing=timing)
    gates, noise = Gates(experiment.ds_code, flags=True), experiment._noise
    tying, scorer = Tying(gates, np.arange(len(gates))), PairScorer(Lister(wiring_of(gates, noise, gate_set, None)), 1)
    layers, mender = gates.bare, Mender(Rules(tying), 12, 0)
    for _ in range(30):  # The last score must not suffer from what these leave in memory.
        scorer.score(layers, tying.copies)
        layers = mender.changed(layers, gates.bare.max() + 1, 1)
    schedule = framed_schedule(gates, layers, gate_set)
    cycle = ancilla_cycle(schedule, gates.n, noise, gate_set)
    short, long = (
        failures_to_second_order(memory_circuit(gates.ds, cycle, schedule.flagged, model=model, rounds=rounds))
        for rounds in (3, 4)
    )
    assert scorer.score(layers, tying.copies) == pytest.approx(long - short, rel=1e-4, abs=0)


@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1), st.sampled_from(["five-qubit", "color:3", "qcc:6"]), st.integers(1, 4), st.booleans())
def test_a_mended_move_still_measures_the_checks(seed, code, least, flags):
    experiment = Experiment(code=code, strategy="rows:0+1", model="C", p=0)
    gates = Gates(experiment.ds_code, flags=flags)
    layers, mender = gates.bare, Mender(Rules(Tying(gates, np.arange(len(gates)))), 12, seed)
    for _ in range(20):
        before, layers = layers, mender.changed(layers, gates.bare.max() + 1, least)
        assert least <= (before != layers).sum() <= 12 and layers.max() <= gates.bare.max()
    schedule = gates.schedule(layers)
    assert parse_schedule(schedule_text(schedule, gates.ds), gates.ds).depth == schedule.depth
    cycle = ancilla_cycle(schedule, gates.n, experiment._noise, "pauli")
    circuit = memory_circuit(gates.ds, cycle, schedule.flagged, model="C", rounds=2)
    assert not circuit.compile_detector_sampler(seed=seed).sample(64, append_observables=True).any()
