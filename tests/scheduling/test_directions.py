"""The directions that optimized schedules choose for CNOTs."""

import itertools

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from dstrellis import Experiment
from dstrellis.circuits.gate_sets import unitary_layers
from dstrellis.circuits.schedule_file import parse_schedule, schedule_text
from dstrellis.scheduling.gates import CycleGates
from dstrellis.scheduling.optimized.directions import directed_schedule
from dstrellis.scheduling.optimized.moves import MendingMoves
from dstrellis.scheduling.optimized.solver import ScheduleSolver, SolverProblem

SD6 = {"strategy": "GI1", "model": "SD6", "p": 1e-3}


def tableau(schedule, n, gate_set):
    lines = [
        f"{name} {' '.join(map(str, on))}"
        for layer in unitary_layers(schedule, n, gate_set)
        for name, on in layer.items()
    ]
    return stim.Circuit("\n".join(lines)).to_tableau()


def single_layers(schedule, n):
    return sum("CX" not in layer for layer in unitary_layers(schedule, n, "cnot"))


def shuffled(gates, seed):
    moves = MendingMoves(gates.untied(), gates.bare_layers, gates.bare_layers.max() + 1, seed)
    for _ in range(20):
        layers = moves.propose()
        moves.accept()
    return layers


@settings(max_examples=20)
@given(st.integers(0, 2**32 - 1), st.sampled_from(["five-qubit", "steane", "qcc:6"]), st.booleans())
def test_directions_change_no_unitary_and_survive_a_file(seed, code, flags):
    gates = CycleGates(Experiment(code=code, **SD6 | {"strategy": "rows:0+1"}).ds_code, flags=flags)
    plain, directed = (directed_schedule(gates, shuffled(gates, seed), gate_set) for gate_set in ("pauli", "cnot"))
    assert tableau(directed, gates.n, "cnot") == tableau(plain, gates.n, "cnot")
    assert single_layers(directed, gates.n) <= single_layers(plain, gates.n)
    assert parse_schedule(schedule_text(directed, gates.ds), gates.ds) == directed
    assert all(
        unitary_layers(directed, gates.n, s) == unitary_layers(plain, gates.n, s) for s in ("pauli", "cz", "css")
    )


@pytest.mark.parametrize("seed", range(5))
def test_no_directions_need_fewer_segments(seed):
    gates = CycleGates(Experiment(code="five-qubit", **SD6).ds_code)
    layers = np.unique(shuffled(gates, seed), return_inverse=True)[1]

    def fits(start, end):
        pairs = [
            (a, b)
            for own in gates.on_qubit
            for a, b in itertools.combinations(own, 2)
            if start <= min(layers[[a, b]]) and max(layers[[a, b]]) < end
        ]
        return any(
            all(
                (ways[gates.checks[a]] == ways[gates.checks[b]]) == (gates.paulis[a] == gates.paulis[b])
                for a, b in pairs
            )
            for ways in itertools.product((0, 1), repeat=gates.num_checks)
        )

    fewest = [0]
    for end in range(1, layers.max() + 2):
        fewest.append(1 + min(fewest[start] for start in range(end) if fits(start, end)))
    assert single_layers(directed_schedule(gates, layers, "cnot"), gates.n) == fewest[-1] + 1


def test_the_solver_keeps_to_its_segments():
    gates = CycleGates(Experiment(code="five-qubit", **SD6).ds_code)
    solver = ScheduleSolver(SolverProblem(gates.untied()), 6, segments=2)
    assert solver.solve([], 10**6)
    assert single_layers(directed_schedule(gates, solver.values, "cnot"), gates.n) <= 3


def test_a_css_code_gets_the_textbooks_cnots(tmp_path):
    path, common = tmp_path / "s", SD6 | {"code": "surface:3", "rounds": 2, "basis": "X"}
    optimized = Experiment(**common, extraction="optimized", effort=0.01, write_schedule=path)
    assert (circuit := optimized.circuit()) == Experiment(**common, schedule=path).circuit() and optimized.duration == 8
    path.write_text(path.read_text().replace(">", ":").replace("<", ":"))
    assert circuit == Experiment(**common, schedule=path, gates="css").circuit()
    assert Experiment(**common, schedule=path).duration > 8  # as such a file always gave


def test_a_file_states_all_directions_or_none():
    ds = Experiment(code=["XXXX", "ZZZZ"], **SD6).ds_code
    with pytest.raises(ValueError, match="line 2 mixes"):
        parse_schedule("0>0 1<2\n0>1 1:3", ds)


def test_the_aim_is_a_flag_of_the_optimized_extractions(cli):
    common = "circuit --code steane --strategy GI1 --model SD6 --p 1e-3 --optimize-at"
    assert "optimized" in cli(f"{common} 1e-5", fails=True)
    assert "to optimize at" in cli(f"{common} 0 --extraction optimized", fails=True)
    aimed = Experiment(code="steane", **SD6, extraction="optimized", effort=0.01, optimize_at=1e-5)
    assert aimed.metadata()["optimize_at"] == 1e-5 and cli(f"circuit {aimed.flags()}").strip() == str(aimed.circuit())
