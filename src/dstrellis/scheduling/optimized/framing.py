"""Chooses the frames of a schedule's CNOTs."""

import numpy as np

from dstrellis.circuits.schedule import Schedule
from dstrellis.scheduling.optimized.gates import Gates
from dstrellis.scheduling.optimized.scores.kernels.stretches import find_stretches
from dstrellis.scheduling.optimized.wiring import records_of

_X = 1


def ways_of(records: np.ndarray, wires: int, layers: np.ndarray, order: np.ndarray) -> np.ndarray:
    ways = np.empty(len(layers), np.int64)
    find_stretches(records, layers, order, np.empty((wires, 3), np.int64), ways)
    return ways


def framed_schedule(gates: Gates, layers: np.ndarray, gate_set: str) -> Schedule:
    """For CNOTs, with frames that need the fewest single-qubit layers, and keep most Paulis as they are."""
    if gate_set != "cnot":
        return gates.schedule(layers)
    ways = ways_of(records_of(gates), gates.n + gates.num_measured, layers, np.argsort(layers, kind="stable"))
    seen_as = _X + ways % 2
    groups = np.unique(ways // 2, return_inverse=True)[1]
    kept = np.bincount(groups, (gates.paulis == seen_as) * 1.0 - (gates.paulis == seen_as ^ 3))
    return gates.schedule(layers, np.where(kept[groups] < 0, seen_as ^ 3, seen_as))
