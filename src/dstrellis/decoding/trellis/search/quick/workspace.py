"""The memory in which the quick sweep works."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import LANES, aligned
from dstrellis.decoding.trellis.search.quick.kernels.beam import COUNTS, FREE, PATH, STATE, QuickBeam
from dstrellis.decoding.trellis.search.quick.kernels.graph import NONE, QuickGraph
from dstrellis.decoding.trellis.search.quick.kernels.guide import EventPrices
from dstrellis.decoding.trellis.search.quick.kernels.shots import QuickPlan, QuickWorkspace
from dstrellis.decoding.trellis.search.quick.kernels.sweep import BRANCHINGS_PER_STATE, EXTRA_BRANCHINGS

_STATES_PER_WIDTH = 4  # Each of the two queues may grow to twice the width,
_SPARE_BLOCKS = 6  # and then by a block of children.
_WORDS_PER_CACHE_LINE = 8


class QuickSizes(NamedTuple):
    """What a workspace must hold. One that has the greater of each number serves two plans."""

    detectors: int = 0
    options: int = 0
    width: int = 0
    branchings: int = 0

    @classmethod
    def of(cls, graph: QuickGraph, plan: QuickPlan) -> "QuickSizes":
        return cls(len(graph.detectors), len(graph.options), plan.last_width, plan.branchings)

    @property
    def most_branchings(self) -> int:
        """A bound for one sweep: its limit, the detector at which it passes that, and one state from there on."""
        with_one_state = BRANCHINGS_PER_STATE + EXTRA_BRANCHINGS + 1  # The last is an escape.
        return self.branchings + BRANCHINGS_PER_STATE * self.width + with_one_state * (self.detectors + 1)

    def workspace(self) -> QuickWorkspace:
        count = self.detectors + 1
        words = self.detectors // 64 + 1
        guide = EventPrices(
            events=np.zeros((1, words), np.uint64),
            listed=np.zeros(count, np.int32),
            prices=np.zeros(count, np.int16),
            reliefs=np.zeros(count, np.int16),
        )
        return QuickWorkspace(_empty_beam(self, words), guide)


def _empty_beam(sizes: QuickSizes, words: int) -> QuickBeam:
    num_states = (_STATES_PER_WIDTH * sizes.width // LANES + _SPARE_BLOCKS) * LANES
    states = np.zeros(num_states, STATE)
    states["pivot"] = -1
    members = np.zeros((3, num_states), np.int32)
    members[FREE] = np.arange(num_states)[::-1]
    counts = np.zeros(len(COUNTS), np.int64)
    counts[FREE] = num_states
    row_length = words + -words % _WORDS_PER_CACHE_LINE
    residuals = aligned(num_states * row_length, np.uint64).reshape(num_states, row_length)
    scores = aligned(2 * num_states, np.float32).reshape(2, num_states)
    scores[:] = NONE
    return QuickBeam(
        states=states,
        paths=np.zeros(2 * num_states, PATH),
        residuals=residuals,
        chunks=residuals.view(np.uint16),
        slots=np.zeros(2 << num_states.bit_length(), np.int32),
        members=members,
        scores=scores,
        trail=np.empty((2 * sizes.most_branchings, 2), np.int32),
        counts=counts,
        near_events=np.empty((sizes.detectors + 1, 2), np.int32),
        rises=aligned(sizes.options + LANES, np.int16),
    )
