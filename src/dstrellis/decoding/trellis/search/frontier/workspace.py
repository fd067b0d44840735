"""The memory in which the frontier's kernels work. Much of it is touched only by the hardest shots."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import HALF, LANES, aligned
from dstrellis.decoding.trellis.search.frontier.kernels.beliefs import Beliefs, FrontierTable
from dstrellis.decoding.trellis.search.frontier.kernels.ladder import FrontierWorkspace
from dstrellis.decoding.trellis.search.frontier.kernels.splicing import PART, ROWS, MechanismLists
from dstrellis.decoding.trellis.search.frontier.kernels.states import PATH, FrontierStates
from dstrellis.decoding.trellis.search.frontier.kernels.steps import NODE, STEP, TOUCH, SweepSteps
from dstrellis.decoding.trellis.search.frontier.kernels.sweep import FEWEST_STATES


class FrontierSizes(NamedTuple):
    detectors: int = 0
    mechanisms: int = 0
    entries: int = 0
    states: int = 0
    work: int = 0

    @classmethod
    def of(cls, table: FrontierTable, rungs: np.ndarray) -> "FrontierSizes":
        return cls(table.count, len(table.costs), len(table.rows), rungs["states"].max(), rungs["work"].max())

    @property
    def trail(self) -> int:
        """A bound on one sweep's branchings: its work, the step that passes it, and a narrow beam from there on."""
        return self.work + 8 * self.states + 4 * FEWEST_STATES * (self.mechanisms + 1)

    @property
    def most_work(self) -> int:
        """Of one rung: the branchings, rating the states at each step, and a few passes of beliefs."""
        return self.trail + self.mechanisms * (1 + 2 * self.states // LANES) + self.entries

    def workspace(self) -> FrontierWorkspace:
        count, mechanisms = self.detectors + 2 * LANES, self.mechanisms + LANES
        size = (self.states // 8 | 1) * LANES + 2 * LANES  # An odd number of vectors, so that rows do not alias.
        return FrontierWorkspace(
            Beliefs(
                fired=np.zeros(count, np.uint32),
                products=aligned(count * HALF, np.float32),
                biases=aligned(self.entries * HALF, np.float32),
                posteriors=aligned(mechanisms * HALF, np.float32),
                known=np.zeros(mechanisms, np.uint32),
                listed=aligned(mechanisms, np.uint32),
                factors=aligned(count * HALF, np.float32),
            ),
            SweepSteps(
                steps=np.empty(mechanisms, STEP),
                touches=np.empty(self.entries, TOUCH),
                nodes=np.empty(count, NODE),
                members=np.empty(self.entries, np.int32),
                listed=np.empty(mechanisms, np.int32),
                doubts=np.empty(mechanisms, np.float32),
                urgency=aligned(count, np.float32),
                free=np.empty(count, np.int32),
            ),
            FrontierStates(
                scores=aligned(size, np.float32),
                offers=aligned(size, np.float32),
                bits=aligned(count // 32 * size, np.uint32).reshape(-1, size),
                keys=np.zeros(size, np.int64),
                paths=np.zeros(2 * size, PATH),
                places=np.zeros(4 << int(size).bit_length(), np.int32),
                trail=np.empty((self.trail, 2), np.int32),
                counts=np.zeros(2, np.int64),
            ),
            MechanismLists(
                lists=np.empty((len(ROWS), mechanisms), np.int32),
                sizes=np.zeros(len(ROWS), np.int64),
                marks=np.zeros(mechanisms, np.uint8),
                owners=np.full(count, -1, np.int32),
                parts=np.empty(mechanisms, PART),
            ),
            np.zeros(HALF, np.int64),
        )
