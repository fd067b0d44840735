"""A schedule's unitary layers in a gate set, with the single-qubit gates that change each qubit's frame."""

import collections
import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import stim

from dstrellis.circuits.schedule import FLAG, Schedule
from dstrellis.codes import f4

# For each Pauli, a gate that exchanges it with the two-qubit gate's own.
_FRAMES = {"cnot": {1: "I", 2: "H", 3: "H_XY"}, "cz": {1: "H", 2: "I", 3: "H_YZ"}}
_X = 1
_Z = 2

Layer = dict[str, list[int]]  # gate name: targets


class _Pair(NamedTuple):
    ancilla: int
    qubit: int
    pauli: int
    seen_as: int  # X for a CNOT from the ancilla, and Z for one onto it


@functools.cache
def _cliffords() -> dict[str, stim.Tableau]:
    gates = (gate for gate in stim.gate_data().values() if gate.is_unitary and gate.is_single_qubit_gate)
    return {gate.name: gate.tableau for gate in gates if gate.tableau}


@functools.cache
def _frame_change(old: str, new: str) -> str:
    wanted = _cliffords()[old].inverse().then(_cliffords()[new])
    return next(name for name, tableau in _cliffords().items() if tableau == wanted)


@functools.cache
def _frame_showing(views: frozenset[tuple[int, int]], preferred: str) -> str | None:
    """One through which each first Pauli is seen as the second."""
    pairs = [[stim.PauliString(f4.PAULIS[pauli]) for pauli in view] for view in views]
    names = (preferred, "I", "H", *_cliffords())
    return next((name for name in names if all(_cliffords()[name](a) == b for a, b in pairs)), None)


def gate_frames(gate_set: str, pauli: int, *, all_z: bool) -> tuple[str, str]:
    """What the ancilla and its partner are seen through, unless the schedule says. `all_z` is true of a Z check."""
    if gate_set == "css" and all_z:
        return "H", "I"  # which makes a CZ a CNOT onto the ancilla
    return "I", _FRAMES["cz" if gate_set == "cz" else "cnot"][pauli]


def _usual_frames(steps: list[list[_Pair]], gate_set: str) -> Iterator[dict[int, str]]:
    """For each step. Under "css", the first takes every qubit to its first gate's frame, however late that comes."""
    for index, step in enumerate(steps):
        pairs = [pair for each in steps[::-1] for pair in each] if gate_set == "css" and not index else step
        frames = ((pair, gate_frames(gate_set, pair.pauli, all_z=pair.seen_as == _Z)) for pair in pairs)
        yield {wire: frame for pair, both in frames for wire, frame in zip(pair[:2], both, strict=True)}


def _stated_frames(steps: list[list[_Pair]], frames: list[str]) -> Iterator[dict[int, str]]:
    """For each step. One change serves as many steps as it can. It reads the present `frames` as it goes."""
    start = 0
    while start < len(steps):
        views: dict[int, frozenset[tuple[int, int]]] = collections.defaultdict(frozenset)
        chosen = {}
        end = start
        for step in steps[start:]:
            for ancilla, qubit, pauli, seen_as in step:
                views[qubit] |= {(pauli, seen_as)}
                views[ancilla] |= {(_Z, seen_as ^ 3)}
            wanted = {wire: _frame_showing(own, frames[wire]) or "" for wire, own in views.items()}
            if not all(wanted.values()):
                break
            chosen = wanted
            end = end + 1
        yield from [chosen] * (end - start)
        start = end


def unitary_layers(schedule: Schedule, n: int, gate_set: str, data_frames: tuple[str, str]) -> list[Layer]:
    """`data_frames` are those at the start and at the end."""
    flags = {check: n + len(schedule.gates) + index for index, check in enumerate(schedule.flagged)}
    steps: list[list[_Pair]] = [[] for _ in range(schedule.depth)]
    is_stated = gate_set == "cnot" and schedule.has_frames
    for check, gates in enumerate(schedule.gates):
        usual = _Z if gate_set == "css" and all(gate.pauli == _Z for gate in gates) else _X
        for gate in gates:
            qubit = flags[check] if gate.qubit == FLAG else gate.qubit
            steps[gate.layer].append(_Pair(n + check, qubit, gate.pauli, gate.seen_as if is_stated else usual))
    # An ancilla or flag in |0> is one in |+> seen through H.
    frames, resting = ([frame] * n + ["H"] * (len(schedule.gates) + len(flags)) for frame in data_frames)
    layers: list[Layer] = []

    def change_frames(wanted: Iterable[tuple[int, str]]) -> None:
        layers.append(collections.defaultdict(list))
        for qubit, frame in sorted(wanted):
            if frame != frames[qubit]:
                layers[-1][_frame_change(frames[qubit], frame)].append(qubit)
                frames[qubit] = frame

    changes = _stated_frames(steps, frames) if is_stated else _usual_frames(steps, gate_set)
    for step in steps:
        if gate_set != "pauli":
            change_frames(next(changes).items())
        layers.append(collections.defaultdict(list))
        for ancilla, qubit, pauli, seen_as in step:
            name = {"pauli": "C" + f4.PAULIS[pauli], "cz": "CZ"}.get(gate_set, "CX")
            layers[-1][name] += [qubit, ancilla] if seen_as == _Z else [ancilla, qubit]
    change_frames(enumerate(resting))
    return [layer for layer in layers if layer]
