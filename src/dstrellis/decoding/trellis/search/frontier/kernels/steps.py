"""Plans one shot's sweep: which primitives it takes, in what order, and what each step does to a state's score.

A state's *score* is the probability of its paths so far, times a guess at its future. That guess has a factor for each
open detector that the state has left unexplained: the odds, by belief propagation, that the steps to come will flip it.

The work of a sweep depends on how much is uncertain at the same time. So the order grows outwards from one detector,
and finishes each uncertain region before it goes on to the next.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.hashing import scrambled
from dstrellis.core.jit.lanes import FEW_LANES, LANES, equal, least_lane, load, lowest_bit, minimum
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.core.jit.views import Record
from dstrellis.decoding.trellis.search.frontier.kernels.beliefs import Beliefs
from dstrellis.decoding.trellis.search.frontier.kernels.model import MechanismTable

# Belief propagation is too sure of itself on short cycles, so its guess at the future is held between these odds.
_LEAST_ODDS = np.float32(1e-5)
_MOST_ODDS = np.float32(1e3)
_CLOSED_ODDS = np.float32(1e-12)  # After a detector's last step. It is not zero, so that a sweep can pass a dead end.

_LEAST_UNCERTAINTY = np.float32(1e-3)  # Of a detector. It keeps shares of that uncertainty finite.
_JITTER = np.float32(0.3)  # Each sweep scales the detectors' uncertainties at random by this much, to vary the order.
_TIE_BREAK = np.float32(1e-6)
_TAKEN = np.float32(1e30)  # The rank of a detector that has had its turn, or needs none.

# A step decides whether one primitive is present.
STEP = np.dtype(
    [
        ("key", np.int64),  # A linear hash of its detectors.
        ("primitive", np.int32),
        ("end", np.int32),  # Of its touches.
        ("odds", np.float32),  # Its prior in this shot.
        ("closes", np.bool_),  # It is the last step of some detector.
    ],
    align=True,
)
# A touch is one detector of one step. A score is multiplied by `without` if the primitive is absent, and by `with_it`
# if it is present. Each has two values: for states in which the detector's bit is 0, and for those in which it is 1.
TOUCH = np.dtype(
    [
        ("detector", np.int32),
        ("slot", np.int32),  # The detector's bit in a state, which it has only while it is open.
        ("without_0", np.float32),
        ("without_1", np.float32),
        ("with_it_0", np.float32),
        ("with_it_1", np.float32),
        ("entry", np.int32),  # In the table of primitives.
        ("before", np.float32),  # The odds that this step and the later ones flip the detector.
        ("after", np.float32),  # The odds that the later ones do.
        ("explained", np.uint8),  # The value of the bit at which the detector's parity is the observed one.
        ("closes", np.bool_),
    ],
    align=True,
)
DETECTOR_PLAN = np.dtype(
    [
        ("end", np.int32),  # Of its listed primitives, in `SweepSteps.members`.
        ("count", np.int32),  # Of those.
        ("uncertainty", np.float32),  # The sum of theirs.
        ("later_bias", np.float32),  # Of the steps after the one in hand,
        ("later_odds", np.float32),  # and the same as odds.
        ("slot", np.int32),  # -1 until it opens.
        ("explained", np.uint8),
    ],
    align=True,
)


class SweepSteps(NamedTuple):
    """The plan of one sweep, and room to make it."""

    steps: np.ndarray  # STEP
    touches: np.ndarray  # TOUCH
    detectors: np.ndarray  # DETECTOR_PLAN
    listed: np.ndarray  # int32: the primitives that get a step.
    members: np.ndarray  # int32: the same, grouped by detector.
    uncertainties: np.ndarray  # float32 by primitive, and negative once it has its step.
    ranks: np.ndarray  # float32 by detector: the least goes next.
    block_ranks: np.ndarray  # float32: the least of each LANES ranks.
    closed: np.ndarray  # int32: a stack of the detectors whose slots are free again.


class ShotLane(NamedTuple):
    """Where to find one shot's beliefs."""

    index: int
    has_priors: bool  # As `propagate` returned it.


@inlined
def prior_of(table: MechanismTable, beliefs: Beliefs, primitive: int, lane: ShotLane) -> float:
    return beliefs.priors[primitive * FEW_LANES + lane.index] if lane.has_priors else table.odds[primitive]


@inlined
def _uniform(seed: int) -> float:
    """A fixed pseudo-random number from -1 to 1."""
    return np.float32(scrambled(seed) & 0xFFFF) * np.float32(2 / 0x10000) - np.float32(1)


@inlined
def _shortlist(table: MechanismTable, beliefs: Beliefs, plan: SweepSteps, lane: int) -> int:
    """Lists the primitives that the beliefs marked for this lane, and counts them at each detector."""
    size = 0
    for first in range(0, len(table.odds), LANES):
        marked = np.uint64(equal(load(beliefs.listed, first) & (1 << lane), 1 << lane))
        while marked:
            primitive = first + lowest_bit(marked)
            marked &= marked - np.uint64(1)
            if primitive >= len(table.odds):
                break
            plan.listed[size] = primitive
            size += 1
            odds = beliefs.posteriors[primitive * FEW_LANES + lane]
            deviation = np.sqrt(odds) / (np.float32(1) + odds)  # The standard deviation of its bit.
            plan.uncertainties[primitive] = deviation
            for entry in range(table.starts[primitive], table.starts[primitive + 1]):
                detector = plan.detectors[table.rows[entry]]
                detector.count += 1
                detector.uncertainty += deviation
    return size


@inlined
def _group_by_detector(table: MechanismTable, plan: SweepSteps, size: int) -> None:
    total = 0
    for index in range(table.num_detectors):
        plan.detectors[index].end = total
        total += plan.detectors[index].count
    for index in range(size):
        primitive = plan.listed[index]
        for entry in range(table.starts[primitive], table.starts[primitive + 1]):
            detector = plan.detectors[table.rows[entry]]
            plan.members[detector.end] = primitive
            detector.end += 1


@inlined
def _start_ranks(plan: SweepSteps, num_detectors: int, blocks: int, seed: int) -> None:
    for index in range(blocks * LANES):
        plan.ranks[index] = _TAKEN
    for index in range(num_detectors):
        if plan.detectors[index].count:
            plan.detectors[index].uncertainty *= np.float32(1) + _JITTER * _uniform(seed + index)
            plan.ranks[index] = _TIE_BREAK * _uniform(seed - index)
    for block in range(blocks + LANES):
        plan.block_ranks[block] = least_lane(load(plan.ranks, block * LANES)) if block < blocks else _TAKEN


@inlined
def _take_next_detector(plan: SweepSteps, blocks: int) -> int:
    """Returns the detector with the least rank, and marks it as taken."""
    least = load(plan.block_ranks, 0)
    for first in range(LANES, blocks, LANES):
        least = minimum(least, load(plan.block_ranks, first))
    rank = least_lane(least)
    first = 0
    while not equal(load(plan.block_ranks, first), rank):
        first += LANES
    block = first + lowest_bit(equal(load(plan.block_ranks, first), rank))
    detector = block * LANES + lowest_bit(equal(load(plan.ranks, block * LANES), rank))
    plan.ranks[detector] = _TAKEN
    plan.block_ranks[block] = least_lane(load(plan.ranks, block * LANES))
    return detector


@inlined
def _put_in_order(
    table: MechanismTable, beliefs: Beliefs, plan: SweepSteps, lane: ShotLane, size: int, seed: int
) -> None:
    """Takes the detectors one by one, and gives a step to each of their primitives that has none.

    The next detector is the one with the largest share of its uncertainty decided. Its rank is minus that share.
    """
    blocks = table.num_detectors // LANES + 1
    _start_ranks(plan, table.num_detectors, blocks, seed)
    num_steps = 0
    num_touches = 0
    while num_steps < size:
        detector = plan.detectors[_take_next_detector(plan, blocks)]
        for member in range(detector.end - detector.count, detector.end):
            primitive = np.int64(plan.members[member])
            uncertainty = plan.uncertainties[primitive]
            if uncertainty < 0:
                continue
            plan.uncertainties[primitive] = -1
            for entry in range(table.starts[primitive], table.starts[primitive + 1]):
                other = np.int64(table.rows[entry])
                plan.touches[num_touches].detector = other
                plan.touches[num_touches].entry = entry
                num_touches += 1
                plan.ranks[other] -= uncertainty / plan.detectors[other].uncertainty
                block = np.uint64(other) // np.uint64(LANES)
                plan.block_ranks[block] = min(plan.block_ranks[block], plan.ranks[other])
            step = plan.steps[num_steps]
            step.primitive = primitive
            step.odds = prior_of(table, beliefs, primitive, lane)
            step.end = num_touches
            num_steps += 1


@inlined
def _look_ahead(beliefs: Beliefs, plan: SweepSteps, lane: int, num_touches: int) -> None:
    """Goes backwards, to find for each touch the odds that the steps from there on flip its detector."""
    for index in range(num_touches - 1, -1, -1):
        touch = plan.touches[index]
        detector = plan.detectors[touch.detector]
        touch.after = detector.later_odds
        touch.closes = detector.later_odds == _CLOSED_ODDS
        detector.later_bias *= beliefs.biases[touch.entry * FEW_LANES + lane]
        odds = (np.float32(1) - detector.later_bias) / (np.float32(1) + detector.later_bias)
        detector.later_odds = min(max(odds, _LEAST_ODDS), _MOST_ODDS)
        touch.before = detector.later_odds


@inlined
def _set_factors(touch: Record) -> None:
    """A score has the factor `before` if the detector is unexplained. The step replaces that by `after`, or by none."""
    one = np.float32(1)
    undone = one / touch.before
    updated = touch.after * undone
    touch.without_0 = updated if touch.explained else one
    touch.without_1 = one if touch.explained else updated
    touch.with_it_0 = undone if touch.explained else touch.after
    touch.with_it_1 = touch.after if touch.explained else undone


@inlined
def _give_slots(beliefs: Beliefs, plan: SweepSteps, lane: int, size: int) -> int:
    """Gives each detector a bit of the state while it is open. Returns how many bits are needed.

    A closed detector leaves its bit at its `explained` value in every state. The next owner starts from there, so that
    no bit has to be cleared.
    """
    num_slots = 0
    num_closed = 0
    begin = 0
    for index in range(size):
        step = plan.steps[index]
        step.key = 0
        step.closes = False
        for entry in range(begin, step.end):
            touch = plan.touches[entry]
            detector = plan.detectors[touch.detector]
            if detector.slot < 0:
                touch.before = 1  # No score has a factor for it yet.
                detector.explained = beliefs.fired[touch.detector] >> lane & 1
                if num_closed:
                    num_closed -= 1
                    last_owner = plan.detectors[plan.closed[num_closed]]
                    detector.slot = last_owner.slot
                    detector.explained ^= last_owner.explained
                else:
                    detector.slot = num_slots
                    num_slots += 1
            touch.slot = detector.slot
            touch.explained = detector.explained
            _set_factors(touch)
            step.key ^= scrambled(touch.detector)
            step.closes |= touch.closes
        for entry in range(begin, step.end if step.closes else begin):
            plan.closed[num_closed] = plan.touches[entry].detector
            num_closed += plan.touches[entry].closes
        begin = step.end
    return num_slots


@borrowing
def plan_steps(table: MechanismTable, beliefs: Beliefs, plan: SweepSteps, lane: ShotLane, seed: int) -> tuple[int, int]:
    """Fills in `plan` for one shot. Returns the number of steps, and the number of bits that a state needs."""
    for index in range(table.num_detectors):
        detector = plan.detectors[index]
        detector.count = 0
        detector.uncertainty = _LEAST_UNCERTAINTY
        detector.later_bias = 1
        detector.later_odds = _CLOSED_ODDS
        detector.slot = -1
    size = _shortlist(table, beliefs, plan, lane.index)
    _group_by_detector(table, plan, size)
    _put_in_order(table, beliefs, plan, lane, size, seed)
    _look_ahead(beliefs, plan, lane.index, np.int64(plan.steps[size - 1].end) if size else 0)
    return size, _give_slots(beliefs, plan, lane.index, size)
