"""Ties together the checks of a convolutional code that are shifts of each other.

Such a schedule repeats along the code. So it can be searched for on a short version of the code, and then copied to
the whole one, and the search takes no longer for a longer code.
"""

import functools
from collections.abc import Hashable, Iterator

import numpy as np

from dstrellis.circuits.schedule import occurrences
from dstrellis.codes.redundancy import StrategyLike, data_syndrome_code
from dstrellis.scheduling.gates import CycleGates, Tying

UNTIED = 0  # the period under which no check is a shift of another


def _gates_along_the_ring(gates: CycleGates, check: int) -> list[int]:
    """A check's gates on data, from just after its widest gap. A check that wraps around then looks like the others."""
    own = gates.to_data[check]
    qubits = gates.qubits[own]
    gaps = np.diff(qubits, prepend=qubits[-1] - gates.n)
    first = int(np.argmax(gaps))
    return own[first:] + own[:first]


class Shifts:
    """Sorts the checks into kinds. Two checks are of one kind if they are shifts by a multiple of `period` frames.

    Attributes:
        gates_in_order: For each check, its gates along the ring, followed by those of its flag.
        variables_of_kind: The variables that the checks of each kind share, in that same order. A kind has the same
            name at every length of the code.
        tying: The tying by those variables.
        longest_check: The most qubits by which a check's last qubit is beyond its first.
    """

    def __init__(self, gates: CycleGates, period: int) -> None:
        self.gates = gates
        self.period = period
        self.gates_in_order: list[list[int]] = []
        self.variables_of_kind: dict[Hashable, range] = {}
        self.longest_check = 0
        variables = np.empty(len(gates), np.int64)
        num_variables = 0
        for check, earlier_repeats in enumerate(occurrences(gates.ds.checks)):
            on_data = _gates_along_the_ring(gates, check)
            own = on_data + gates.of_check[check][len(on_data) :]
            start = int(gates.qubits[on_data[0]])
            offsets = ((gates.qubits[on_data] - start) % gates.n).tolist()
            kind: Hashable = check
            if period != UNTIED:
                shape = (tuple(offsets), tuple(gates.paulis[on_data].tolist()))
                kind = (start % (period * gates.ds.code._block), shape, earlier_repeats)
            if kind not in self.variables_of_kind:
                self.variables_of_kind[kind] = range(num_variables, num_variables + len(own))
                num_variables += len(own)
            variables[own] = self.variables_of_kind[kind]
            self.gates_in_order.append(own)
            self.longest_check = max(self.longest_check, offsets[-1])
        self.tying = Tying(gates, variables)

    @functools.cached_property
    def _a_gate_of_each_variable(self) -> np.ndarray:
        return np.unique(self.tying.variables, return_index=True)[1]

    def layers_from(self, short: "Shifts", layers: np.ndarray) -> np.ndarray:
        """Copies the layers of a short version of the code, which must keep its ties, to this one."""
        short_values = layers[short._a_gate_of_each_variable]
        values = np.concatenate([short_values[short.variables_of_kind[kind]] for kind in self.variables_of_kind])
        return self.tying.layers(values)

    def short_versions(self, strategy: StrategyLike, least_reaches: int) -> Iterator["Shifts"]:
        """Shorter versions of the code that have every kind of check, from the shortest on.

        They are at least `least_reaches` times as long as a check, so that they have the whole code's overlaps.
        """
        code = self.gates.ds.code
        if not code._with_blocks:
            return
        frames = code.n // code._block
        reach = 1 + self.longest_check // code._block
        shortest = least_reaches * reach + 2
        # The kinds at the two ends come back after a few lengths, or never.
        too_long = min(frames, shortest + 2 * reach + 2 * self.period)
        for fewer in range(shortest, too_long):
            if (frames - fewer) % self.period:
                continue
            try:
                ds = data_syndrome_code(code._with_blocks(fewer), strategy)
            except ValueError:  # The strategy is a matrix, which fits only the code's own length.
                return
            short = Shifts(CycleGates(ds, flags=self.gates.has_flags), self.period)
            if short.variables_of_kind.keys() >= self.variables_of_kind.keys():
                yield short
