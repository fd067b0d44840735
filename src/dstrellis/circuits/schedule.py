"""Parallel schedules: in which layer each check's ancilla meets each of its qubits."""

import collections
import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dstrellis.codes import f4

FLAG = -1
FLAG_PAULI = 2
# In a lighter check, an error on the ancilla acts like one on a single qubit, up to the check itself.
LIGHTEST_FLAGGED = 4


class SearchFellShort(ValueError):
    """No schedule of the wanted distance was found."""


class ScheduleWarning(UserWarning):
    """The circuit is valid, but likely worse than it need be."""


class Gate(NamedTuple):
    """A Pauli on `qubit`, controlled by a check's ancilla. The qubit FLAG is that check's flag."""

    layer: int
    qubit: int
    pauli: int
    seen_as: int = 0  # in the qubit's frame, if stated: X for a CNOT from the ancilla, and Z for one onto it


@dataclasses.dataclass(frozen=True)
class Schedule:
    gates: tuple[tuple[Gate, ...], ...]  # by check

    @property
    def depth(self) -> int:
        return 1 + max(gate.layer for check in self.gates for gate in check)

    @property
    def has_frames(self) -> bool:
        return all(gate.seen_as for check in self.gates for gate in check)

    @property
    def flagged(self) -> list[int]:
        return [index for index, check in enumerate(self.gates) if any(gate.qubit == FLAG for gate in check)]


def wrong_crossings(schedule: Schedule) -> list[tuple[int, int]]:
    """The pairs of checks that disturb each other: each is first on an odd number of the qubits where they differ."""
    on_qubit = collections.defaultdict(list)
    for check, gates in enumerate(schedule.gates):
        for gate in gates:
            if gate.qubit != FLAG:
                on_qubit[gate.qubit].append((check, gate))
    odd: set[tuple[int, int]] = set()
    for entries in on_qubit.values():
        for (a, first), (b, second) in itertools.combinations(entries, 2):
            if first.pauli != second.pauli and first.layer < second.layer:
                odd ^= {(a, b)}
    return sorted(odd)


def occurrences(checks: np.ndarray) -> list[int]:
    """For each check, how many equal ones come before it."""
    counters: dict[str, Iterator[int]] = collections.defaultdict(itertools.count)
    return [next(counters[f4.product_text(row)]) for row in checks]


def _greedy(checks: np.ndarray, *, interleave: bool) -> Schedule:
    """Places the checks in turn, repeats last, each gate in the first free layer.

    Two checks measure correctly only if, among the qubits where they anticommute, each is first on
    an even number. Without `interleave`, the earlier check is simply first on all of them.
    """
    placed: dict[int, dict[int, tuple[int, int]]] = collections.defaultdict(dict)  # qubit, layer: check, Pauli
    schedule: list[tuple[Gate, ...]] = [()] * len(checks)
    for index in np.argsort(occurrences(checks), kind="stable").tolist():
        row = checks[index]
        terms = [(qubit, int(row[qubit])) for qubit in np.flatnonzero(row).tolist()]
        for start in itertools.count():
            layers: list[int] = []
            crossed: set[int] = set()
            for qubit, pauli in terms:
                rivals = [(layer, check) for layer, (check, other) in placed[qubit].items() if other != pauli]
                layer = start if interleave else max((layer + 1 for layer, _ in rivals), default=0)
                while layer in placed[qubit] or layer in layers:
                    layer += 1
                layers.append(layer)
                crossed ^= {check for other_layer, check in rivals if other_layer > layer}
            if not crossed:
                break
        schedule[index] = tuple(Gate(layer, *term) for layer, term in zip(layers, terms, strict=True))
        for gate in schedule[index]:
            placed[gate.qubit][gate.layer] = index, gate.pauli
    return Schedule(tuple(schedule))


def bare_schedule(checks: np.ndarray) -> Schedule:
    """A shallow schedule with no care for hook errors, as in the paper."""
    ordered = _greedy(checks, interleave=False)
    if ordered.depth <= 2 * np.count_nonzero(checks, axis=0).max() + 1:
        return ordered
    return min(ordered, _greedy(checks, interleave=True), key=lambda schedule: schedule.depth)


class Bounded(NamedTuple):
    schedule: Schedule
    least_depth: int  # a lower bound, for every schedule of these checks


def busiest(checks: np.ndarray) -> int:
    """The most gates on one qubit or ancilla, and so the fewest layers."""
    return int(max(f4.weights(checks).max(), f4.weights(checks.T).max()))
