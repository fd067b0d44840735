"""The gates of a cycle, before they have layers, and the ways to tie their layers together."""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from dstrellis.circuits.schedule import FLAG, FLAG_PAULI, LIGHTEST_FLAGGED, Gate, Schedule, bare_schedule
from dstrellis.codes.data_syndrome import DataSyndromeCode

_LARGEST_FACE = 8


def components(size: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Each node's component under the edges a-b, numbered in order of their first nodes."""
    graph = scipy.sparse.coo_array((np.ones(len(a), np.int32), (a, b)), shape=(size, size))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


def groups(labels: np.ndarray) -> list[list[int]]:
    """For each label that occurs, the places that have it."""
    places = collections.defaultdict(list)
    for place, label in enumerate(labels.tolist()):
        places[label].append(place)
    return [places[label] for label in sorted(places)]


class Gates:
    """They are numbered by check, and then by qubit, and the two gates of each flag come last.

    A flag is the qubit after all ancillas and earlier flags. With `arcs_only`, each hook must be an arc of its face.
    """

    def __init__(self, ds: DataSyndromeCode, *, arcs_only: bool = False, flags: bool = False) -> None:
        self.arcs_only = arcs_only
        self.ds = ds
        self.n = ds.code.n
        self.num_checks = len(ds.checks)
        self.flagged = np.flatnonzero(flags & (np.count_nonzero(ds.checks, axis=1) >= LIGHTEST_FLAGGED))
        self.num_measured = self.num_checks + len(self.flagged)
        checks, qubits = np.nonzero(ds.checks)
        self.num_on_data = len(checks)
        self.to_data = groups(checks)
        self.checks = np.append(checks, np.repeat(self.flagged, 2))
        self.qubits = np.append(qubits, self.n + np.repeat(np.arange(self.num_checks, self.num_measured), 2))
        self.paulis = np.append(ds.checks[checks, qubits], np.full(2 * len(self.flagged), FLAG_PAULI)).astype(np.int64)
        self.of_check, self.on_qubit = groups(self.checks), groups(self.qubits)

    def __len__(self) -> int:
        return len(self.checks)

    @property
    def busiest(self) -> int:
        """The most gates on one qubit or ancilla, and so a lower bound on the depth."""
        return max(map(len, self.of_check + self.on_qubit))

    @functools.cached_property
    def x_like(self) -> np.ndarray | None:
        """For a CSS code, also in a local disguise such as XZZX: whether each check is of the first kind."""
        count = self.num_checks
        same = []
        different = []
        for gates in self.on_qubit:
            firsts: dict[int, int] = {}
            for gate in gates:
                same.append((firsts.setdefault(self.paulis[gate], self.checks[gate]), self.checks[gate]))
            if len(firsts) == 3:
                return None
            different += [tuple(firsts.values())] * (len(firsts) == 2)
        # Node c says that check c is of the first kind, and node c + count that it is not.
        edges = np.array([*same, *((a, b + count) for a, b in different)])
        labels = components(2 * count, *np.vstack([edges, (edges + count) % (2 * count)]).T)
        return None if (labels[:count] == labels[count:]).any() else labels[:count] < labels[count:]

    def barred_hooks(self, check: int) -> Iterator[tuple[int, ...]]:
        """An arc fires only the faces at its two ends, and its own if it is odd."""
        own = self.to_data[check]
        for size in range(2, len(own) // 2 + 1) if self.arcs_only and len(own) <= _LARGEST_FACE else ():
            for part in itertools.combinations(own, size):
                on_part = self.ds.checks[: len(self.ds.code._given_rows), self.qubits[list(part)]] == 1
                if (on_part.sum(axis=1) % 2).sum() > 2 + size % 2:
                    yield part

    def schedule(self, layers: np.ndarray, seen_as: np.ndarray | int = 0) -> Schedule:
        """Layers that nothing uses are dropped."""
        packed = np.unique(layers, return_inverse=True)[1]
        qubits = np.where(self.qubits < self.n, self.qubits, FLAG)
        gates = [
            Gate(*fields) for fields in np.stack(np.broadcast_arrays(packed, qubits, self.paulis, seen_as), 1).tolist()
        ]
        return Schedule(tuple(tuple(sorted(gates[gate] for gate in own)) for own in self.of_check))

    @functools.cached_property
    def bare(self) -> np.ndarray:
        """The layers of the bare schedule. Any flags get a new layer at each end."""
        by_check = bare_schedule(self.ds.checks).gates
        layers = np.array([gate.layer for own in by_check for gate in sorted(own, key=lambda gate: gate.qubit)])
        ends = np.tile([0, layers.max() + 2], len(self.flagged))
        return np.append(layers + bool(len(ends)), ends)

    def with_flags(self, names: Sequence[Hashable]) -> list[Hashable]:
        """Extends names for the gates on data, so that checks with the same names have flags with the same names."""
        kinds = [frozenset(names[gate] for gate in self.to_data[check]) for check in self.flagged]
        return [*names, *itertools.product(kinds, range(2))]

    def tying(self, names: Sequence[Hashable]) -> "Tying":
        """The gates on data that have the same name are tied, and their flags with them."""
        numbers: dict[Hashable, int] = {}
        return Tying(self, np.array([numbers.setdefault(name, len(numbers)) for name in self.with_flags(names)]))


@dataclasses.dataclass(frozen=True, eq=False)
class Tying:
    """Gates with the same variable share a layer."""

    gates: Gates
    variables: np.ndarray  # by gate

    @property
    def size(self) -> int:
        return int(self.variables.max()) + 1

    @property
    def is_possible(self) -> bool:
        """False if two tied gates share a qubit."""
        ends = (self.gates.checks, self.gates.qubits)
        return all(len(np.unique(end * self.size + self.variables)) == len(end) for end in ends)

    @functools.cached_property
    def copies(self) -> np.ndarray:
        """For each data qubit, ancilla and flag: how many alike it stands for, or zero."""
        gates = self.gates
        copies = np.zeros(gates.n + gates.num_measured)
        for wire_of, lists in ((gates.qubits, gates.on_qubit), (gates.n + gates.checks, gates.of_check)):
            alike = collections.defaultdict(list)
            for own in lists:
                alike[frozenset(self.variables[own].tolist())].append(wire_of[own[0]])
            for wires in alike.values():
                copies[wires[len(wires) // 2]] = len(wires)
        copies[np.setdiff1d(np.arange(gates.n), gates.qubits)] = 1
        return copies

    @functools.cached_property
    def checks(self) -> list[int]:
        """One of each kind."""
        return np.flatnonzero(self.copies[self.gates.n :][: self.gates.num_checks]).tolist()

    def values(self, layers: np.ndarray) -> np.ndarray | None:
        """Each variable's layer, or None if the layers break the ties."""
        values = np.zeros(self.size, np.int64)
        values[self.variables] = layers
        return values if (values[self.variables] == layers).all() else None
