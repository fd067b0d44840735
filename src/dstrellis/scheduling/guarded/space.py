"""The schedules that the search ranges over. Checks that are shifts of each other share their layers."""

import collections
import functools
import itertools
import operator
from collections.abc import Collection, Hashable, Iterator, Sequence

import numpy as np

from dstrellis.circuits.schedule import FLAG, FLAG_PAULI, LIGHTEST_FLAGGED, Gate, Schedule, occurrences
from dstrellis.codes import f4
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.core.distance.exact import fewest_faults
from dstrellis.scheduling.guarded.kernels.faults import Circuit, Scratch
from dstrellis.scheduling.guarded.kernels.rules import Rules

_HEAVIEST_BARRED = 6
_Z = 2


def _terms(row: np.ndarray) -> list[tuple[int, int]]:
    """A check's qubits and Paulis, starting after its widest gap, so that a tail-biting shift looks the same."""
    qubits = np.flatnonzero(row)
    start = int(np.argmax(np.diff(qubits, prepend=qubits[-1] - len(row))))
    return [(qubit, int(row[qubit])) for qubit in np.roll(qubits, -start).tolist()]


def _lists(lists: Sequence[Collection[object]]) -> tuple[np.ndarray, np.ndarray]:
    return np.cumsum([0, *map(len, lists)]), np.array([item for items in lists for item in items], np.int64)


def rules_of(rivals: Sequence[set[int]], crossings: Sequence[Sequence[tuple[int, int]]]) -> Rules:
    involved = [set[int]() for _ in rivals]
    for index, pairs in enumerate(crossings):
        for variable in itertools.chain(*pairs):
            involved[variable].add(index)
    pair_starts, flat_pairs = _lists(crossings)
    return Rules(*_lists(rivals), *_lists(involved), pair_starts, flat_pairs.reshape(-1, 2))


def _hashes(rows: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Shape (qubits, 4): for each Pauli, the XOR of the keys of the rows that it anticommutes with."""
    table = np.zeros((rows.shape[1], 4), np.int64)
    row, qubit = np.nonzero(rows)
    for pauli in (1, 2, 3):
        differs = rows[row, qubit] != pauli
        np.bitwise_xor.at(table[:, pauli], qubit[differs], keys[row[differs]])
    return table


class ScheduleSpace:
    """A variable is the layer of one gate of one kind of check. `period` is in blocks; 0 shares nothing."""

    def __init__(self, ds: DataSyndromeCode, *, flags: bool, period: int) -> None:
        self.ds = ds
        n = ds.code.n
        span = period * ds.code._block
        self.terms = [_terms(row) for row in ds.checks]
        self.longest_check = max((terms[-1][0] - terms[0][0]) % n for terms in self.terms)
        self.kinds: dict[Hashable, range] = {}
        self.variables: list[range] = []
        size = 0
        for index, (terms, occurrence) in enumerate(zip(self.terms, occurrences(ds.checks), strict=True)):
            start = terms[0][0]
            shape = tuple(((qubit - start) % n, pauli) for qubit, pauli in terms)
            kind = (start % span, shape, occurrence) if span else index
            if flags and len(terms) >= LIGHTEST_FLAGGED:
                terms += [(FLAG, FLAG_PAULI)] * 2
            if kind not in self.kinds:
                self.kinds[kind] = range(size, size + len(terms))
                size += len(terms)
            self.variables.append(self.kinds[kind])
        self.size = size
        self.num_gates = sum(map(len, self.terms))

    def schedule(self, layers: np.ndarray) -> Schedule:
        """Layers that nothing uses are dropped."""
        packed = np.unique(layers, return_inverse=True)[1].tolist()
        return Schedule(
            tuple(
                tuple(sorted(Gate(packed[variable], *term) for variable, term in zip(variables, terms, strict=True)))
                for variables, terms in zip(self.variables, self.terms, strict=True)
            )
        )

    def adopt(self, other: "ScheduleSpace", layers: np.ndarray) -> np.ndarray:
        """The same layers for another length of the code."""
        return np.concatenate([layers[other.kinds[kind]] for kind in self.kinds])

    def rules(self) -> Rules | None:
        """None if two gates that share a variable also share a qubit."""
        on_qubit = collections.defaultdict(list)
        for check, (variables, terms) in enumerate(zip(self.variables, self.terms, strict=True)):
            for variable, (qubit, pauli) in zip(variables, terms, strict=True):
                if qubit != FLAG:
                    on_qubit[qubit].append((check, variable, pauli))
        rivals = [set(variables) - {variable} for variables in self.kinds.values() for variable in variables]
        by_checks = collections.defaultdict(list)
        for gates in on_qubit.values():
            for (check, a, pauli), (other_check, b, other_pauli) in itertools.combinations(gates, 2):
                if a == b:
                    return None
                rivals[a].add(b)
                rivals[b].add(a)
                if pauli != other_pauli:
                    by_checks[check, other_check].append((a, b))
        for check, (variables, terms) in enumerate(zip(self.variables, self.terms, strict=True)):
            if terms[-1][0] == FLAG:  # The flag's two gates enclose the others: a crossing of one pair forbids it.
                for variable in variables[:-2]:
                    by_checks[check, -1 - 2 * variable] = [(variable, variables[-2])]
                    by_checks[check, -2 - 2 * variable] = [(variables[-1], variable)]
        return rules_of(rivals, sorted({tuple(sorted(pairs)) for pairs in by_checks.values()}))

    @functools.cached_property
    def siblings(self) -> np.ndarray:
        """For each variable, the range of those of the same check."""
        return np.array([(variables.start, variables.stop) for variables in self.kinds.values() for _ in variables])

    def _short_cuts(self, distance: int) -> list[list[tuple[tuple[int, int], ...]]]:
        """By check, the hooks that make a logical error with fewer than `distance` - 1 errors on single qubits."""
        code = self.ds.code
        singles = [f4.single_qubit_syndromes(rows) for rows in (code.generators, code.logicals)]

        def is_short_cut(subset: tuple[tuple[int, int], ...]) -> bool:
            faults = [
                [*masks, functools.reduce(operator.xor, (masks[3 * q + p - 1] for q, p in subset))] for masks in singles
            ]
            return bool(fewest_faults(*faults, starts=[3 * code.n], max_weight=distance - 1, max_steps=30_000).witness)

        def subsets(terms: list[tuple[int, int]]) -> Iterator[tuple[tuple[int, int], ...]]:
            for size in range(2, len(terms) - 1) if len(terms) <= _HEAVIEST_BARRED else ():
                yield from itertools.combinations(terms, size)

        return [list(filter(is_short_cut, subsets(terms))) for terms in self.terms]

    def circuit(self, *, two_qubit_faults: bool, distance: int, bar_hooks: bool) -> Circuit:
        n = self.ds.code.n
        count = len(self.terms)
        gates = [
            (n + check, n + count + check if qubit == FLAG else qubit, pauli, variable)
            for check, (variables, terms) in enumerate(zip(self.variables, self.terms, strict=True))
            for variable, (qubit, pauli) in zip(variables, terms, strict=True)
        ]
        keys = np.random.PCG64(0).random_raw(2 * count + 2 * n).view(np.int64)
        at_end = np.zeros((n + 2 * count, 4, 3), np.int64)
        at_end[:n, :, 1] = _hashes(self.ds.checks, keys)
        at_end[:n, :, 2] = _hashes(self.ds.code.logicals, keys[2 * count :])
        at_end[n:, _Z:, 0] = keys[: 2 * count, None]
        hooks = self._short_cuts(distance) if bar_hooks else []
        barred = np.zeros((len(at_end), max(map(len, hooks), default=0)), np.int64)
        for check, subsets in enumerate(hooks):
            for index, subset in enumerate(subsets):
                barred[n + check, index] = np.bitwise_xor.reduce(
                    [at_end[qubit, pauli, 1:] for qubit, pauli in subset], None
                )
        return Circuit(
            np.array(gates, np.int64),
            at_end.reshape(-1, 3),
            len(at_end),
            len(gates),
            barred,
            two_qubit_faults,
            min(distance, 3),
        )


def count_violations(rules: Rules, layers: np.ndarray) -> int:
    clashes = np.repeat(layers, np.diff(rules.rival_starts)) == layers[rules.rivals]
    firsts = np.cumsum([0, *(layers[rules.pairs[:, 0]] < layers[rules.pairs[:, 1]])])
    return int(clashes.sum() // 2 + (np.diff(firsts[rules.pair_starts]) % 2).sum())


def scratch_for(circuit: Circuit, depth: int) -> Scratch:
    gates = len(circuit.gates)
    slots = 1 << (gates * (24 if circuit.two_qubit_faults else 10)).bit_length()
    signatures, by_layer, layer_ends, table, serial = (
        np.zeros(shape, np.int64) for shape in (circuit.at_end.shape, gates, depth + 1, (slots, 4), 1)
    )
    return Scratch(signatures, by_layer, layer_ends, table, slots - 1, serial)
