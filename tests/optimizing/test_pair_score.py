"""The second-order score, against all pairs of the errors in stim's model of the real circuit."""

import collections
import itertools

import numpy as np
import pytest
import stim

from dstrellis import Experiment
from dstrellis.circuits.cycle import ancilla_cycle
from dstrellis.circuits.memory import memory_circuit
from dstrellis.optimizing.faults import Lister
from dstrellis.optimizing.gates import Gates, Tying
from dstrellis.optimizing.pair_score import PairScorer
from dstrellis.optimizing.wiring import wiring_of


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
    ("code", "strategy", "model", "gate_set"),
    [("five-qubit", "rows:0+1", "C", "pauli"), ("five-qubit", "GI1", "SI1000", "cz"), ("steane", "GI1", "C", "cnot")],
)
def test_the_score_with_flags_is_what_one_more_cycle_adds(code, strategy, model, gate_set):
    experiment = Experiment(code=code, strategy=strategy, model=model, p=1e-7, q=1e-6)
    gates, noise = Gates(experiment.ds_code, flags=True), experiment._noise
    layers = gates.bare
    schedule, scorer = gates.schedule(layers), PairScorer(Lister(wiring_of(gates, noise, gate_set, None)), 1)
    cycle = ancilla_cycle(schedule, gates.n, noise, gate_set)
    short, long = (
        failures_to_second_order(memory_circuit(gates.ds, cycle, schedule.flagged, model=model, rounds=rounds))
        for rounds in (3, 4)
    )
    assert scorer.score(layers, Tying(gates, np.arange(len(gates))).copies) == pytest.approx(
        long - short, rel=1e-4, abs=0
    )
