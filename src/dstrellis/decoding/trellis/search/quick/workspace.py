"""The memory in which the quick sweep works."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import LANES, aligned
from dstrellis.decoding.trellis.search.quick.kernels.beam import FREE, PATH, STATE, QuickBeam
from dstrellis.decoding.trellis.search.quick.kernels.graph import NONE, QuickGraph
from dstrellis.decoding.trellis.search.quick.kernels.guide import EventPrices
from dstrellis.decoding.trellis.search.quick.kernels.shots import QuickPlan, QuickWorkspace
from dstrellis.decoding.trellis.search.quick.kernels.sweep import BRANCHINGS_PER_STATE, EXTRA_BRANCHINGS


class QuickSizes(NamedTuple):
    detectors: int = 0
    options: int = 0
    states: int = 0
    branchings: int = 0

    @classmethod
    def of(cls, graph: QuickGraph, plan: QuickPlan) -> "QuickSizes":
        return cls(len(graph.detectors), len(graph.options), plan.states * 4 ** (plan.sweeps - 1), plan.branchings)

    @property
    def most_branchings(self) -> int:
        """A bound on one sweep's branchings and escapes."""
        one_state = BRANCHINGS_PER_STATE + EXTRA_BRANCHINGS + 1
        return self.branchings + BRANCHINGS_PER_STATE * self.states + one_state * (self.detectors + 1)

    def workspace(self) -> QuickWorkspace:
        count, words = self.detectors + 1, self.detectors // 64 + 1
        prices, reliefs = np.zeros((2, count), np.int16)
        return QuickWorkspace(
            _beam(self, words), EventPrices(np.zeros((1, words), np.uint64), np.zeros(count, np.int32), prices, reliefs)
        )


def _beam(needs: QuickSizes, words: int) -> QuickBeam:
    size, row = (4 * needs.states // LANES + 6) * LANES, -(-words // 8) * 8
    states = np.zeros(size, STATE)
    states["pivot"] = -1
    members, counts = np.zeros((3, size), np.int32), np.zeros(6, np.int64)
    members[FREE], counts[FREE] = np.arange(size)[::-1], size
    residuals, scores = aligned(size * row, np.uint64).reshape(size, row), aligned(2 * size, np.float32)
    scores[:] = NONE
    return QuickBeam(
        states=states,
        paths=np.zeros(2 * size, PATH),
        residuals=residuals,
        chunks=residuals.view(np.uint16),
        slots=np.zeros(2 << size.bit_length(), np.int32),
        members=members,
        scores=scores.reshape(2, size),
        trail=np.empty((2 * needs.most_branchings, 2), np.int32),
        counts=counts,
        cleared=np.empty((needs.detectors + 1, 2), np.int32),
        rises=aligned(needs.options + LANES, np.int16),
    )
