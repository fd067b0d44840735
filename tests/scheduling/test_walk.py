"""The optimizer's moves, and the annealing that uses them."""

import itertools
import random
import types

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dstrellis import Experiment, data_syndrome_code
from dstrellis.circuits.cycle import ancilla_cycle
from dstrellis.circuits.memory import memory_circuit
from dstrellis.circuits.schedule import wrong_crossings
from dstrellis.scheduling.gates import CycleGates, Tying, depth_of
from dstrellis.scheduling.optimized.moves import MendingMoves, SolverMoves
from dstrellis.scheduling.optimized.settings import OptimizerSettings
from dstrellis.scheduling.optimized.solver import ScheduleSolver, SolverProblem
from dstrellis.scheduling.optimized.walk import AnnealingWalk


def moves_of(kind, gates, depth, seed):
    if kind == "mending":
        return MendingMoves(gates.untied(), gates.bare_layers, depth, seed)
    solver = ScheduleSolver(SolverProblem(gates.untied()), depth)
    solver.go_to(gates.bare_layers)
    return SolverMoves(solver, {}, 0, random.Random(seed))


@settings(max_examples=15)
@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from(["five-qubit", "color:3", "qcc:2"]),
    st.sampled_from(["mending", "solver"]),
    st.booleans(),
)
def test_every_move_still_measures_the_checks(seed, code, kind, flags):
    experiment = Experiment(code=code, strategy="rows:0+1", model="C", p=0)
    gates = CycleGates(experiment.ds_code, flags=flags)
    depth = depth_of(gates.bare_layers)
    moves = moves_of(kind, gates, depth, seed)
    visited = [gates.bare_layers]
    for _ in range(20):
        if (proposal := moves.propose()) is not None:
            assert (proposal != visited[-1]).any()
            visited.append(proposal)
            moves.accept()
    assert len(visited) > 10
    assert all(layers.max() < depth and Tying(gates, layers).is_possible for layers in visited)
    schedule = gates.schedule(visited[-1])
    cycle = ancilla_cycle(schedule, gates.n, experiment._noise, "pauli")
    circuit = memory_circuit(gates.ds, cycle, schedule.flagged, model="C", rounds=2)
    assert not circuit.compile_detector_sampler(seed=seed).sample(64, append_observables=True).any()


@pytest.mark.parametrize("kind", ["mending", "solver"])
def test_a_walk_finds_the_best_of_all_valid_schedules(kind):
    gates = CycleGates(data_syndrome_code(["XXXI", "ZZIZ"], "GI1"))
    depth = 4
    costs = np.random.default_rng(0).random((len(gates), depth))

    def score(_, layers, cutoff=None):
        return costs[np.arange(len(gates)), layers].sum()

    every = map(np.array, itertools.product(range(depth), repeat=len(gates)))
    valid = [own for own in every if Tying(gates, own).is_possible and not wrong_crossings(gates.schedule(own))]
    scorer = types.SimpleNamespace(steps=0, score=score)
    walk = AnnealingWalk(moves_of(kind, gates, depth, 0), scorer, OptimizerSettings(steps=0), random.Random(0))
    walk.visit(gates.bare_layers)
    walk.anneal(1e7, report=lambda _: None)
    assert walk.best_score == min(score(None, layers) for layers in valid) < score(None, gates.bare_layers)
