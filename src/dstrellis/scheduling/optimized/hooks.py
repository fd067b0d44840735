"""Says how dangerous each possible hook error is, judged on the code alone.

An error on an ancilla spreads to the qubits that it has yet to meet. So each way to split a check's gates into
earlier and later ones is a possible hook. The two parts differ by the check itself, so it does not matter which
comes first. A part of one qubit is no worse than an error on that qubit, and does not count.

A hook's *danger* is the total weight of the sets of single-qubit errors that would complete it to a logical operator.
The moves use it to choose which hooks to get rid of first.
"""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from dstrellis.codes import f4
from dstrellis.scheduling.gates import CycleGates, Tying
from dstrellis.scheduling.optimized.scores.beam import LogicalSetCounter
from dstrellis.scheduling.optimized.scores.fault_list import LOGICALS, delayed
from dstrellis.scheduling.optimized.scores.kernels.faults import NoiseTables
from dstrellis.scheduling.optimized.settings import OptimizerSettings

Hook = tuple[tuple[int, ...], tuple[int, ...]]  # the variables of one check, in two parts

_HEAVIEST_CHECK = 8  # A heavier one has too many hooks to list.
_LARGEST_DISTANCE = 26  # The hooks of a code of greater distance go unseen.
_ERRORS_A_CYCLE = 2  # A data qubit's chance of each error in a cycle is taken as so many times p.
_SHARE_OF_STEPS = 0.02
_WIDEST_BEAM = 100_000
_NARROWEST_BEAM = 16
_LEAST_DANGER = 1e-30  # It stands in if no logical operator was found.


def hook_of(one_part: Iterable[int], other_part: Iterable[int]) -> Hook:
    """A hook in its one standard form."""
    first, second = sorted([tuple(sorted(one_part)), tuple(sorted(other_part))])
    return first, second


def _hook_of_gates(tying: Tying, check: int, part: Sequence[int]) -> Hook:
    rest = [gate for gate in tying.gates.to_data[check] if gate not in part]
    return hook_of(tying.variables[list(part)].tolist(), tying.variables[rest].tolist())


def variables_on_data(tying: Tying) -> list[list[int]]:
    """For each distinct check, the variables of its gates on data."""
    return [tying.variables[tying.gates.to_data[check]].tolist() for check in tying.distinct_checks]


def hooks_in(checks: list[list[int]], values: np.ndarray) -> list[Hook]:
    """The hooks that these checks, from `variables_on_data`, have in a schedule."""
    hooks = []
    for variables in checks:
        in_order = sorted(variables, key=values.__getitem__)
        hooks += [hook_of(in_order[:cut], in_order[cut:]) for cut in range(2, len(in_order) - 1)]
    return hooks


def hooks_that_are_no_arcs(tying: Tying) -> list[Hook]:
    """The hooks of a colour code that Chromobius cannot take apart, because their qubits are not next to each other.

    An arc of a face fires only the faces at its two ends, and also its own face if its length is odd.
    """
    gates = tying.gates
    faces = gates.ds.checks[: len(gates.ds.code._given_rows)] == f4.X
    barred = set()
    for check in tying.distinct_checks:
        own = gates.to_data[check]
        if len(own) > _HEAVIEST_CHECK:
            continue
        for size in range(2, len(own) // 2 + 1):
            for part in itertools.combinations(own, size):
                faces_fired = (faces[:, gates.qubits[list(part)]].sum(axis=1) % 2).sum()
                if faces_fired > 2 + size % 2:
                    barred.add(_hook_of_gates(tying, check, part))
    return sorted(barred)


class HookDangers:
    """Works out the dangers of a code's hooks, by counting sets of data errors within one cycle.

    Attributes:
        code_distance: An upper bound on the code's distance, which is found on the way.
    """

    def __init__(self, gates: CycleGates, tables: NoiseTables, settings: OptimizerSettings) -> None:
        self._gates = gates
        # An error on the data after the last gate is seen in the next cycle. Here that cycle counts as the first.
        errors = delayed(tables.effects_at_end[: 4 * gates.n], -1)
        self._error_of_gate = errors[(4 * gates.qubits + tables.gates["pauli"])[: gates.num_on_data]]
        is_used = np.count_nonzero(errors, axis=1) > 0
        if gates.is_x_check is not None:  # In a CSS code, X errors and Z errors can be counted apart.
            is_used[f4.Y :: 4] = False
        errors = errors[is_used]

        self._counter = LogicalSetCounter(errors, np.full(len(errors), _ERRORS_A_CYCLE * settings.p))
        starts = errors[errors[:, LOGICALS] != 0]
        by_size = self._counter.weights_by_size(starts, np.ones(len(starts)), _LARGEST_DISTANCE, _WIDEST_BEAM, cutoff=0)
        self.code_distance = int(np.flatnonzero(by_size)[0]) if by_size.any() else _LARGEST_DISTANCE
        self._danger_without_hooks = max(float(by_size.sum()), _LEAST_DANGER)

        steps_a_set = 4 + self._counter.detectors_fired.sum() / gates.num_checks  # to keep it, and to try its options
        self._affordable_sets = _SHARE_OF_STEPS * settings.steps / (self.code_distance + 1) / steps_a_set
        self._by_tying: dict[Tying, dict[Hook, float]] = {}

    def _parts(self, check: int) -> list[tuple[int, ...]]:
        """For each hook of a check, the part without the check's first gate."""
        own = self._gates.to_data[check]
        if len(own) > _HEAVIEST_CHECK:
            return []
        return [part for size in range(2, len(own) - 1) for part in itertools.combinations(own[1:], size)]

    def of(self, tying: Tying) -> dict[Hook, float]:
        """The danger of each hook that has any."""
        if tying not in self._by_tying:
            parts = [(check, part) for check in tying.distinct_checks for part in self._parts(check)]
            width = int(np.clip(self._affordable_sets / max(len(parts), 1), _NARROWEST_BEAM, _WIDEST_BEAM))
            dangers = {}
            for check, part in parts:
                spread = np.bitwise_xor.reduce(self._error_of_gate[list(part)])
                danger = self._counter.weights_by_size(spread[None], np.ones(1), self.code_distance + 1, width).sum()
                if danger:
                    dangers[_hook_of_gates(tying, check, part)] = float(danger)
            self._by_tying[tying] = dangers
        return self._by_tying[tying]

    def total(self, tying: Tying, layers: np.ndarray) -> float:
        """The danger of all a schedule's hooks, plus that of the code's own logical operators."""
        values = np.empty(tying.size, np.int64)
        values[tying.variables] = layers
        dangers = self.of(tying)
        hooks = hooks_in(variables_on_data(tying), values)
        return self._danger_without_hooks + sum(dangers.get(hook, 0) for hook in hooks)
