"""Moves gates at random until the schedule is valid, and no two single faults can be confused.

Two faults are *confused* if they fire the same detectors but flip different observables. A schedule without
confusions has distance 3. For a greater distance, the annealer can also bar the hooks that are short cuts by
themselves.
"""

import itertools
from typing import NamedTuple

import numpy as np

from dstrellis.codes import f4
from dstrellis.core.distance.exact import fewest_faults
from dstrellis.scheduling.gates import CycleGates, without_empty_layers
from dstrellis.scheduling.guarded.kernels.annealing import anneal
from dstrellis.scheduling.guarded.kernels.confusions import (
    LATER,
    LOGICALS,
    NOW,
    ConfusionScratch,
    GuardedCycle,
)
from dstrellis.scheduling.rules import ScheduleRules, count_violations, rules_of
from dstrellis.scheduling.shifts import Shifts

_STEPS_A_SLICE = 1_000_000  # One call of the kernel takes about a tenth of a second, so Ctrl-C is soon noticed.
_SLICES_TO_SHORTEN = 12
_SUSPECTS_KEPT = 64
_HEAVIEST_CHECK_WITH_BARRED_HOOKS = 6  # A heavier check has too many hooks to test.
_STEPS_TO_TEST_A_HOOK = 30_000


class AnnealingResult(NamedTuple):
    violations: int  # of the rules of a valid schedule
    confusions: int
    slices_left: float

    @property
    def is_solved(self) -> bool:
        return not self.violations and not self.confusions


def _rules_with_enclosing_flags(shifts: Shifts) -> ScheduleRules:
    """A flag's two gates must come before and after all the others of its check."""
    in_order = set[tuple[int, int]]()
    for check in shifts.gates.flagged:
        *on_data, opening, closing = shifts.tying.variables[shifts.gates_in_order[check]].tolist()
        for variable in on_data:
            in_order |= {(opening, variable), (variable, closing)}
    return rules_of(shifts.tying).with_order(in_order)


def _hashes_of_flipped(rows: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """For each qubit and each Pauli on it, the XOR of the keys of the rows that it anticommutes with."""
    hashes = np.zeros((rows.shape[1], 4), np.int64)
    row, qubit = np.nonzero(rows)
    for pauli in (f4.X, f4.Z, f4.Y):
        anticommutes = rows[row, qubit] != pauli
        np.bitwise_xor.at(hashes[:, pauli], qubit[anticommutes], keys[row[anticommutes]])
    return hashes


def _signatures_at_end(gates: CycleGates) -> np.ndarray:
    """The signature of each Pauli on each qubit after the last gate. Here every check has room for a flag."""
    n = gates.n
    num_measured = 2 * gates.num_checks
    keys = np.random.PCG64(0).random_raw(num_measured + 2 * n).view(np.int64)
    signatures = np.zeros((n + num_measured, 4, 3), np.int64)
    signatures[:n, :, LATER] = _hashes_of_flipped(gates.ds.checks, keys)
    signatures[:n, :, LOGICALS] = _hashes_of_flipped(gates.ds.code.logicals, keys[num_measured:])
    for flips_result in (f4.Z, f4.Y):
        signatures[n:, flips_result, NOW] = keys[:num_measured]
    return signatures


def _short_cuts(shifts: Shifts, distance: int) -> list[list[tuple[int, ...]]]:
    """For each check, the sets of its gates whose hook would be part of a logical error with too few faults."""
    gates = shifts.gates
    code = gates.ds.code
    syndromes = f4.single_qubit_syndromes(code.generators)
    logical_flips = f4.single_qubit_syndromes(code.logicals)

    def is_short_cut(hook: tuple[int, ...]) -> bool:
        hook_syndrome = 0
        hook_flips = 0
        for gate in hook:
            error = 3 * gates.qubits[gate] + gates.paulis[gate] - 1
            hook_syndrome ^= syndromes[error]
            hook_flips ^= logical_flips[error]
        found = fewest_faults(
            [*syndromes, hook_syndrome],
            [*logical_flips, hook_flips],
            starts=[len(syndromes)],
            max_weight=distance - 1,
            max_steps=_STEPS_TO_TEST_A_HOOK,
        )
        return bool(found.witness)

    short_cuts = []
    for own in shifts.gates_in_order:
        sizes = range(2, len(own) - 1) if len(own) <= _HEAVIEST_CHECK_WITH_BARRED_HOOKS else ()
        hooks = [hook for size in sizes for hook in itertools.combinations(own, size)]
        short_cuts.append(list(filter(is_short_cut, hooks)))
    return short_cuts


def _guarded_cycle(shifts: Shifts, *, two_qubit_faults: bool, distance: int, bar_hooks: bool) -> GuardedCycle:
    gates = shifts.gates
    in_order = np.concatenate(shifts.gates_in_order)
    ancillas = gates.n + gates.checks
    targets = np.where(gates.qubits < gates.n, gates.qubits, ancillas + gates.num_checks)
    signatures = _signatures_at_end(gates)

    short_cuts = _short_cuts(shifts, distance) if bar_hooks else []
    barred_hooks = np.zeros((len(signatures), max(map(len, short_cuts), default=0)), np.int64)
    for check, hooks in enumerate(short_cuts):
        for index, hook in enumerate(map(list, hooks)):
            signature = np.bitwise_xor.reduce(signatures[gates.qubits[hook], gates.paulis[hook]])
            barred_hooks[gates.n + check, index] = signature[LATER] ^ signature[LOGICALS]
    return GuardedCycle(
        gates=np.column_stack([ancillas, targets, gates.paulis, shifts.tying.variables])[in_order].astype(np.int64),
        signatures_at_end=signatures.reshape(-1, 3),
        num_qubits=len(signatures),
        num_gates=len(gates),
        barred_hooks=barred_hooks,
        two_qubit_faults=two_qubit_faults,
        distance=min(distance, 3),
    )


def _scratch_for(cycle: GuardedCycle, depth: int) -> ConfusionScratch:
    # A gate has 15 faults, or 6 on single qubits, and a hash table needs some room to spare.
    slots_a_gate = 24 if cycle.two_qubit_faults else 10
    num_slots = 1 << (cycle.num_gates * slots_a_gate).bit_length()
    return ConfusionScratch(
        signatures=np.zeros_like(cycle.signatures_at_end),
        gates_by_layer=np.zeros(cycle.num_gates, np.int64),
        layer_ends=np.zeros(depth + 1, np.int64),
        table=np.zeros((num_slots, 4), np.int64),
        slot_mask=num_slots - 1,
        serial_number=np.zeros(1, np.int64),
    )


class GuardedAnnealer:
    """Anneals the schedules of one tying. Its `values` are the layers of that tying's variables."""

    def __init__(
        self, shifts: Shifts, *, two_qubit_faults: bool, distance: int, seed: int, bar_hooks: bool = False
    ) -> None:
        self.shifts = shifts
        self._rules = _rules_with_enclosing_flags(shifts).tables()
        self._cycle = _guarded_cycle(shifts, two_qubit_faults=two_qubit_faults, distance=distance, bar_hooks=bar_hooks)
        self._random = np.random.PCG64(seed)
        # For each variable, where those of the same check start and stop.
        kinds = shifts.variables_of_kind.values()
        self._siblings = np.array([(variables.start, variables.stop) for variables in kinds for _ in variables])

    @property
    def bars_some_hook(self) -> bool:
        return self._cycle.barred_hooks.size > 0

    def random_below(self, bound: int, count: int) -> np.ndarray:
        """So many random numbers from 0 to bound - 1."""
        return (self._random.random_raw(count) % bound).astype(np.int64)

    def run(self, values: np.ndarray, depth: int, slices: float) -> AnnealingResult:
        """Improves `values` in place, within so many layers. With no slices, it only counts what is wrong."""
        scratch = _scratch_for(self._cycle, depth)
        suspects = np.zeros((2, _SUSPECTS_KEPT), np.int64)
        violations = count_violations(self._rules, values)
        random_state = self._random.random_raw(1).view(np.int64)
        # The rules are met first, on their own, because that is far cheaper than counting confusions.
        without_faults = self._cycle._replace(distance=1)
        for cycle in (without_faults, self._cycle):
            while True:
                budget = _STEPS_A_SLICE if slices > 0 else 0
                violations, confusions, steps_left = anneal(
                    self._rules,
                    self._siblings,
                    cycle,
                    scratch,
                    values,
                    depth,
                    violations,
                    budget,
                    random_state,
                    suspects,
                )
                slices -= (budget - steps_left) / _STEPS_A_SLICE
                result = AnnealingResult(violations, confusions, slices)
                if result.is_solved or slices <= 0:
                    break
        return result

    def shortened(self, values: np.ndarray) -> np.ndarray:
        """Scatters the last layer's gates among the others, for as long as annealing can make up for that."""
        slices: float = _SLICES_TO_SHORTEN
        while slices > 0:
            trial = without_empty_layers(values)
            last_layer = int(trial.max())
            if last_layer < self.shifts.gates.least_depth:
                break
            is_last = trial == last_layer
            trial[is_last] = self.random_below(last_layer, int(is_last.sum()))
            result = self.run(trial, last_layer, slices)
            slices = result.slices_left
            if result.is_solved:
                values = trial
        return values
