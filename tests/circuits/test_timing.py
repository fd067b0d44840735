"""--timing staggered, checked on the circuit as stim reads it."""

import collections

import pytest
import stim
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dstrellis import Experiment
from dstrellis.circuits.gate_sets import GATE_SETS
from dstrellis.circuits.memory import first_cycle_only

SD6 = {"strategy": "GI1", "model": "SD6", "gates": "pauli", "p": 1e-3, "rounds": 3}
BB72 = "bb:6:6:x3+y+y2:y3+x+x2"
SEARCH = {
    "dont_explore_detection_event_sets_with_size_above": 6,
    "dont_explore_edges_with_degree_above": 6,
    "dont_explore_edges_increasing_symptom_degree": False,
}


def histories(circuit):
    """For each qubit, what happens to it in each step. Perfect rounds are left out."""
    steps = [collections.defaultdict(list)]
    for item in circuit.flattened():
        steps += [collections.defaultdict(list)] * (item.name == "TICK")
        if item.name not in ("MPP", "QUBIT_COORDS"):
            for target in item.targets_copy():
                if target.is_qubit_target:
                    steps[-1][target.value].append(item.name)
    return [[step[qubit] for step in steps if any(step.values())] for qubit in range(circuit.num_qubits)]


def kind_of(names):
    """One operation with SD6's noise, as a letter."""
    match names:
        case []:
            return " "
        case ["M" | "MX"]:
            return "M"
        case ["R", "X_ERROR"] | ["RX", "Z_ERROR"]:
            return "R"
        case ["CX" | "CY" | "CZ", "DEPOLARIZE2"]:
            return "2"
        case ["DEPOLARIZE1"]:
            return "."
        case [gate, "DEPOLARIZE1"] if stim.gate_data(gate).is_unitary:
            return "1"
    raise AssertionError(names)


def timelines(circuit):
    return ["".join(map(kind_of, history)) for history in histories(circuit)]


def symptoms(circuit):
    errors = (error for error in circuit.flattened().detector_error_model() if error.type == "error")
    return {tuple(map(str, error.targets_copy())): error.args_copy()[0] for error in errors}


@settings(max_examples=25)
@example(["XXXX", "ZZZZ"], "GI1", "css", "X", 3)  # Its first and last cycles have a layer that the others lack.
@example(["ZZI", "IZZ"], "GI1", "css", "X", 3)
@given(
    st.sampled_from(["steane", "surface:3", "color:5", "five-qubit", "qcc:2", "bb:3:3:1+x+y:1+x2+y2"]),
    st.sampled_from(["GI1", "GR", "rows:0+1"]),
    st.sampled_from(GATE_SETS),
    st.sampled_from([None, "X", "Z"]),
    st.integers(1, 4),
)
def test_staggering_takes_away_idle_steps_and_nothing_else(code, strategy, gates, basis, rounds):
    basis = None if code in ("five-qubit", "qcc:2") else basis
    common = SD6 | {"code": code, "strategy": strategy, "gates": gates, "basis": basis, "rounds": rounds}
    together, staggered = (Experiment(**common, timing=timing) for timing in ("together", "staggered"))
    before, after = timelines(together.circuit()), timelines(staggered.circuit())
    n = together.ds_code.code.n
    for qubit, (old, new) in enumerate(zip(before, after, strict=True)):
        assert [letter for letter in old if letter != "."] == [letter for letter in new if letter not in ". "]
        if qubit < n:
            assert " " not in new
        else:
            lives = [life.rstrip() for life in new.split("R")[1:]]
            assert all(life.endswith(("2M", "21M")) and life.startswith(("2", "12")) for life in lives)
            assert not any(" " in life for life in lives)
    if not basis:
        has_lead_in = "lead-in" in str(staggered.circuit())  # The first cycle shares its first step with no other.
        assert len(after[0]) == rounds * staggered.duration + has_lead_in
        assert staggered.duration <= together.duration
    old, new = symptoms(together.circuit()), symptoms(staggered.circuit())
    assert new.keys() == old.keys() and all(new[key] <= old[key] * (1 + 1e-9) for key in old)


def test_the_published_bicycle_schedule_gets_its_published_cycle(shell, root, tmp_path):
    shell(f"python {root}/benchmarks/textbook.py {BB72} > schedule")
    experiment = Experiment(code=BB72, **SD6, schedule=tmp_path / "schedule", timing="staggered")
    cycles = collections.Counter(line[9:17] for line in timelines(experiment.circuit()))
    assert cycles == {".222222.": 36, "222222..": 36, "R222222M": 36, "222222MR": 36} and experiment.duration == 8


def test_a_lifetime_repeats_just_the_noise_that_each_further_cycle_adds():
    one, two = (Experiment(code="surface:3", **SD6 | {"rounds": rounds}, timing="staggered") for rounds in (1, 2))
    assert "lead-in" in str(two.circuit())

    def noisy_steps(circuit):
        return len(timelines(circuit)[0].replace(" ", ""))

    assert noisy_steps(first_cycle_only(two.circuit())) == noisy_steps(two.circuit()) - noisy_steps(one.circuit())


def test_flags_are_staggered_too():
    experiment = Experiment(code="five-qubit", **SD6, extraction="flag", timing="staggered")
    assert all("R2" in line and "2M" in line for line in timelines(experiment.circuit())[5:])
    assert len(experiment.circuit().search_for_undetectable_logical_errors(**SEARCH)) == 3


def test_the_timing_is_in_names_and_flags_unless_it_is_the_default():
    together, staggered = (Experiment(**SD6, timing=timing) for timing in ("together", "staggered"))
    assert "timing" not in together.file_name() + together.flags()
    assert "timing=staggered" in staggered.file_name() and "--timing staggered" in staggered.flags()


@pytest.mark.parametrize("flags", ["--model SI1000", "--model C", "--model B", "--model SD6 --measure-time 3"])
def test_only_quick_measurements_can_be_staggered(cli, flags):
    assert "Use model SD6" in cli(f"circuit --p 1e-3 --timing staggered {flags}", fails=True)
