"""The memory in which the frontier's kernels work. Much of it is touched only by the hardest shots."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import FEW_LANES, LANES, aligned
from dstrellis.decoding.trellis.search.frontier.kernels.beliefs import Beliefs
from dstrellis.decoding.trellis.search.frontier.kernels.model import FactoredModel
from dstrellis.decoding.trellis.search.frontier.kernels.rung import ENTRIES_PER_WORK, FrontierWorkspace, RungPlan
from dstrellis.decoding.trellis.search.frontier.kernels.splicing import CLUSTER, ROWS, MechanismLists
from dstrellis.decoding.trellis.search.frontier.kernels.states import PATH, FrontierStates
from dstrellis.decoding.trellis.search.frontier.kernels.steps import DETECTOR_PLAN, STEP, TOUCH, SweepSteps
from dstrellis.decoding.trellis.search.frontier.kernels.sweep import NARROWEST_BEAM, PLACES_PER_STATE

_STATES_PER_WIDTH = 4  # A sweep prunes once it has twice its width, and the next step can double that.


class FrontierSizes(NamedTuple):
    """What a workspace must hold. One that has the greater of each number serves two rungs."""

    detectors: int = 0
    mechanisms: int = 0  # Of the whole model, with the escapes.
    primitives: int = 0
    entries: int = 0  # Of the primitives.
    factored_primitives: int = 0  # Zero if there are no composites.
    parts: int = 0  # Of the composites.
    width: int = 0
    trail_limit: int = 0
    passes: int = 0

    @classmethod
    def of(cls, model: FactoredModel, rung: RungPlan) -> "FrontierSizes":
        primitives = len(model.primitives.costs)
        parts = len(model.composites.parts)
        return cls(
            detectors=model.whole.num_detectors,
            mechanisms=len(model.whole.costs),
            primitives=primitives,
            entries=len(model.primitives.rows),
            factored_primitives=primitives if parts else 0,
            parts=parts,
            width=rung.beam.width,
            trail_limit=rung.beam.trail_limit,
            passes=rung.passes,
        )

    @property
    def trail(self) -> int:
        """A bound on the trail: its limit, the step that passes that, and the narrowest beam from there on."""
        return self.trail_limit + 2 * _STATES_PER_WIDTH * self.width + 4 * NARROWEST_BEAM * (self.primitives + 1)

    @property
    def most_work(self) -> int:
        """A bound for one rung: the children, rating the states at each step, and the beliefs."""
        rating = self.primitives * (1 + 2 * self.width // LANES)
        return self.trail + rating + self.passes * self.entries // ENTRIES_PER_WORK

    def workspace(self) -> FrontierWorkspace:
        # Vectors are read past the last element, so the arrays get room to spare.
        padded = self._replace(
            detectors=self.detectors + 2 * LANES,
            mechanisms=self.mechanisms + LANES,
            primitives=self.primitives + LANES,
        )
        rows = np.zeros(FEW_LANES, np.int64)
        return FrontierWorkspace(_beliefs(padded), _steps(padded), _states(padded), _lists(padded), rows)


def _floats_in_lanes(count: int) -> np.ndarray:
    return aligned(count * FEW_LANES, np.float32)


def _beliefs(sizes: FrontierSizes) -> Beliefs:
    return Beliefs(
        fired=np.zeros(sizes.detectors, np.uint32),
        products=_floats_in_lanes(sizes.detectors),
        biases=_floats_in_lanes(sizes.entries),
        posteriors=_floats_in_lanes(sizes.primitives),
        known=np.zeros(sizes.primitives, np.uint32),
        listed=aligned(sizes.primitives, np.uint32),
        priors=_floats_in_lanes(sizes.factored_primitives),
        supports=_floats_in_lanes(sizes.parts),
        total_supports=_floats_in_lanes(sizes.factored_primitives),
        alternatives=_floats_in_lanes(sizes.factored_primitives),
        scratch=_floats_in_lanes(sizes.detectors),
    )


def _steps(sizes: FrontierSizes) -> SweepSteps:
    return SweepSteps(
        steps=np.empty(sizes.primitives, STEP),
        touches=np.empty(sizes.entries, TOUCH),
        detectors=np.empty(sizes.detectors, DETECTOR_PLAN),
        listed=np.empty(sizes.primitives, np.int32),
        members=np.empty(sizes.entries, np.int32),
        uncertainties=np.empty(sizes.primitives, np.float32),
        ranks=aligned(sizes.detectors, np.float32),
        block_ranks=aligned(sizes.detectors // LANES + 2 * LANES, np.float32),
        closed=np.empty(sizes.detectors, np.int32),
    )


def _states(sizes: FrontierSizes) -> FrontierStates:
    # With an odd number of vectors, the rows of `bits` do not compete for the same lines of the cache.
    vectors = (_STATES_PER_WIDTH * max(sizes.width, NARROWEST_BEAM) // LANES | 1) + 2
    size = vectors * LANES
    return FrontierStates(
        scores=aligned(size, np.float32),
        offers=aligned(size, np.float32),
        bits=aligned(sizes.detectors // 32 * size, np.uint32).reshape(-1, size),
        keys=np.zeros(size, np.int64),
        paths=np.zeros(2 * size, PATH),
        places=np.zeros(max(64, 1 << (PLACES_PER_STATE * sizes.width).bit_length()), np.int32),
        trail=np.empty((sizes.trail, 2), np.int32),
        trail_length=np.zeros(1, np.int64),
    )


def _lists(sizes: FrontierSizes) -> MechanismLists:
    return MechanismLists(
        lists=np.empty((len(ROWS), sizes.mechanisms), np.int32),
        sizes=np.zeros(len(ROWS), np.int64),
        marks=np.zeros(sizes.mechanisms, np.uint8),
        owners=np.full(sizes.detectors, -1, np.int32),
        clusters=np.empty(sizes.mechanisms, CLUSTER),
    )
