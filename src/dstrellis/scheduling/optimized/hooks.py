"""How dangerous each possible hook error is, judged on the code alone.

An error on an ancilla spreads to the qubits that it has yet to meet. So each way to split a check's qubits
into earlier and later ones is a possible hook. Its danger is the weight of the single-qubit errors that
would complete it to a logical operator.
"""

import functools
import itertools

import numpy as np

from dstrellis.scheduling.optimized.gates import Gates, Tying
from dstrellis.scheduling.optimized.scores.beam import SetCounter
from dstrellis.scheduling.optimized.scores.kernels.faults import Wiring, later
from dstrellis.scheduling.optimized.settings import Settings
from dstrellis.scheduling.optimized.solver import Split, split_of


class Hooks:
    def __init__(self, gates: Gates, wiring: Wiring, settings: Settings) -> None:
        self._gates = gates
        self._settings = settings
        rows = wiring.at_end[: 4 * gates.n].copy()
        rows[:, :-2] >>= np.uint64(1)
        rows[:, -2] = later.py_func(rows[:, -2], -1)  # type: ignore[attr-defined]
        self._of_gate = rows[(4 * gates.qubits + wiring.gates["pauli"])[: gates.num_on_data]]
        singles = rows[(np.arange(len(rows)) % 4 < (4 if gates.x_like is None else 3)) & rows.any(axis=1)]
        self._counter = SetCounter(settings, settings.largest_set)
        self._counter.load(singles, np.full(len(singles), settings.cycle_share * settings.p), np.zeros(len(singles)))
        self._toll = settings.toll / max(self._counter.sizes.mean(), 1)
        starts = singles[singles[:, -1] != 0]
        found = self._counter.totals(starts, np.ones(len(starts)), settings.distance_width, self._toll, cutoff=0)
        self.code_distance = int(np.flatnonzero(found)[0]) if found.any() else settings.largest_set  # at most
        self._unhooked = max(float(found.sum()), 1e-30)
        self._counter.largest = self.code_distance + 1
        steps = settings.hook_share * settings.steps
        self._steps = steps / self._counter.largest / (4 + self._counter.sizes.sum() / gates.num_checks)
        self.of = functools.cache(self._of)

    def _splits(self, check: int) -> list[tuple[int, ...]]:
        """The part without the first gate. A part of one qubit is no worse than an error on that qubit."""
        own = self._gates.to_data[check]
        sizes = range(2, len(own) - 1) if len(own) <= self._settings.heaviest_hooked else ()
        return [part for size in sizes for part in itertools.combinations(own[1:], size)]

    def _of(self, tying: Tying) -> dict[Split, float]:
        parts = [(check, part) for check in tying.checks for part in self._splits(check)]
        width = int(np.clip(self._steps / max(len(parts), 1), 16, self._settings.distance_width))
        dangers = {}
        for check, part in parts:
            start = np.bitwise_xor.reduce(self._of_gate[list(part)])[None]
            rest = [gate for gate in self._gates.to_data[check] if gate not in part]
            if danger := self._counter.totals(start, np.ones(1), width, self._toll).sum():
                dangers[split_of(tying.variables[list(part)].tolist(), tying.variables[rest].tolist())] = float(danger)
        return dangers

    def danger(self, tying: Tying, layers: np.ndarray) -> float:
        """Of a schedule's hooks, and of the code itself."""
        values = np.empty(tying.size, np.int64)
        values[tying.variables] = layers
        checks = (tying.variables[self._gates.to_data[check]].tolist() for check in tying.checks)
        return self._unhooked + sum(self.of(tying).get(hook, 0) for own in checks for hook in hooks_of(own, values))


def hooks_of(variables: list[int], values: np.ndarray) -> list[Split]:
    """Those that a check has under these layers."""
    order = sorted(variables, key=values.__getitem__)
    return [split_of(order[:cut], order[cut:]) for cut in range(2, len(order) - 1)]
