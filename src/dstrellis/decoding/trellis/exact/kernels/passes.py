"""The forward and backward passes, in any semiring, over a block of 32 shots with one in each lane of a vector.

Every error that explains a shot is one *reference error* plus a codeword, which is a set of columns that fires no
detector. So all shots walk the same trellis, that of the codewords. Edge 0 of a section leaves its column out of the
codeword, and edge 1 puts it in. Where the reference error has the column, the two edges trade weights. `flips` has a
mask for each column, of the shots for which that is so.

The bits of a state are ordered so that the row that ends soonest is the top bit. That row must be zero when it ends, so
the states that go on are simply the lower half. Each of them, s, is reached by edge 0 from s, and by edge 1 from
s ^ column. What happens next depends on whether a row starts in this column:

    no row starts (MERGE)               a row starts at `new_bit`
    s          --0--> s                 s          --0--> s with a 0 inserted
    s ^ column --1--> s                 s ^ column --1--> s with a 1 inserted
"""

from typing import Any, NamedTuple

import numpy as np

from dstrellis.core.jit.compiling import helper, inlined
from dstrellis.core.jit.lanes import LANES, less, load, lowest_bit, minimum, splat, store, where
from dstrellis.decoding.trellis.exact.kernels.semirings import Semiring, over, plus, soft_output, times

# The values of `new_bit` that are no bit.
MERGE = -1
FORCED = -2  # A row has only this column, so no codeword has it, and there is no edge 1.


class Sections(NamedTuple):
    """A minimal trellis, with one section a column. All arrays are int64."""

    states: np.ndarray  # at each cut: one more entry than there are sections
    column: np.ndarray  # the column's entries, as bits of the state before it
    new_bit: np.ndarray  # where a starting row enters the state, or MERGE, or FORCED for a one-column row
    ending_row: np.ndarray  # or -1
    row_sums: np.ndarray  # (target, source) pairs that turn detection events into `flips`
    dependent_rows: np.ndarray  # rows that must then be zero
    num_rows: int


@helper
def aligned(like: np.ndarray, vectors: int) -> np.ndarray:
    """Room for `vectors` vectors, starting on a cache line."""
    room = np.empty(vectors * LANES + 64, like.dtype)
    return room[(64 - np.int64(room.ctypes.data) % 64) // room.itemsize :]


@helper
def find_flips(trellis: Sections, events: np.ndarray, first_shot: int, rows: np.ndarray, flips: np.ndarray) -> int:
    """Finds the reference errors of a block of shots, and returns the mask of the shots that no error explains."""
    # Each row gets a mask of the shots in which it fired.
    for row in range(trellis.num_rows):
        rows[row] = 0
    for lane in range(min(LANES, len(events) - first_shot)):
        for index in range(events.shape[1]):
            word = events[first_shot + lane, index]
            while word:
                rows[64 * index + lowest_bit(word)] |= 1 << lane
                word &= word - np.uint64(1)
    # After these sums, a row is set where the reference error has the column in which it ends.
    for step in range(len(trellis.row_sums)):
        rows[trellis.row_sums[step, 0]] ^= rows[trellis.row_sums[step, 1]]
    for j in range(len(flips)):
        flips[j] = rows[trellis.ending_row[j]] if trellis.ending_row[j] >= 0 else 0
    unexplained = 0
    for row in trellis.dependent_rows:
        unexplained |= rows[row]
    return unexplained


@inlined
def with_zero_bit(state: int, bit: int) -> int:
    """Inserts a zero at this bit, and moves the higher bits up."""
    return state + (state >> bit << bit)


@inlined
def without_bit(state: int, bit: int) -> int:
    """Removes this bit, and moves the higher bits down."""
    return (state >> (bit + 1) << bit) | (state & ((1 << bit) - 1))


@inlined
def _edge_weights(ring: Semiring, weights: np.ndarray, j: int, first_shot: int, flip: int, forced: bool) -> Any:
    """Returns the weights of edge 0 and edge 1 in section j, each as a vector."""
    shots = weights.shape[2]
    if shots == 1:
        absent = splat(weights, weights[j, 0, 0])
        present = splat(weights, weights[j, 1, 0])
    else:
        absent = load(weights, 2 * j * shots + first_shot)
        present = load(weights, (2 * j + 1) * shots + first_shot)
    weight0 = where(flip, present, absent)
    weight1 = splat(weights, ring.zero) if forced else where(flip, absent, present)
    return weight0, weight1


@inlined
def _total_and_least(ring: Semiring, metrics: np.ndarray, start: int, states: int) -> Any:
    """Returns the semiring's sum of a cut's metrics, by which they are rescaled, and the least of them."""
    total = load(metrics, start * LANES)
    least = total
    for state in range(start + 1, start + states):
        value = load(metrics, state * LANES)
        total = plus(ring, total, value)
        least = minimum(least, value)
    return total, least


@helper
def forward(
    ring: Semiring,
    trellis: Sections,
    weights: np.ndarray,
    first_shot: int,
    flips: np.ndarray,
    begin: int,
    end: int,
    metrics: np.ndarray,
    offsets: np.ndarray,
    scales: np.ndarray,
    choices: np.ndarray | None,
) -> Any:
    """Computes the metrics of the paths from the start, over the sections from `begin` to `end`.

    Every few sections the metrics are divided by their total, to keep them in range, and that factor goes to `scales`.
    If `choices` is given, it gets a mask for each merge, of the shots in which edge 1 won. Returns the least metric
    that was seen, from which the caller can tell an underflow.
    """
    least = splat(metrics, ring.one)
    if begin == 0:
        store(metrics, offsets[0] * LANES, least)
    chosen = 0
    for j in range(begin, end):
        old = offsets[j]
        new = offsets[j + 1]
        column = trellis.column[j]
        bit = trellis.new_bit[j]
        weight0, weight1 = _edge_weights(ring, weights, j, first_shot, flips[j], bit == FORCED)
        if (j & ring.rescale_mask) == 0:
            scale, low = _total_and_least(ring, metrics, old, trellis.states[j])
            weight0 = over(ring, weight0, scale)
            weight1 = over(ring, weight1, scale)
            least = minimum(least, low)
            store(scales, j // (ring.rescale_mask + 1) * LANES, scale)
        states = trellis.states[j + 1]
        if bit < 0:
            for state in range(states):
                by_edge0 = times(ring, load(metrics, (old + state) * LANES), weight0)
                by_edge1 = times(ring, load(metrics, (old + (state ^ column)) * LANES), weight1)
                store(metrics, (new + state) * LANES, plus(ring, by_edge0, by_edge1))
                if choices is not None:
                    choices[np.uint64(chosen + state)] = less(by_edge1, by_edge0)
            chosen += states
        else:
            for state in range(states >> 1):
                by_edge0 = times(ring, load(metrics, (old + state) * LANES), weight0)
                by_edge1 = times(ring, load(metrics, (old + (state ^ column)) * LANES), weight1)
                target = new + with_zero_bit(state, bit)
                store(metrics, target * LANES, by_edge0)
                store(metrics, (target + (1 << bit)) * LANES, by_edge1)
    return least


@helper
def backward(
    ring: Semiring,
    trellis: Sections,
    weights: np.ndarray,
    first_shot: int,
    flips: np.ndarray,
    begin: int,
    end: int,
    metrics: np.ndarray,
    offsets: np.ndarray,
    backward_metrics: np.ndarray,
    widest: int,
    outputs: np.ndarray,
) -> Any:
    """Computes the metrics of the paths to the end, from section `end` back to `begin`, and each column's soft output.

    An edge's paths weigh its forward metric, times its own weight, times its backward metric. `sum0` and `sum1` add
    that up over a section's edges of each kind. Cut j's backward metrics are in half j % 2 of their array. Returns the
    least value that was seen.
    """
    least = splat(metrics, ring.one)
    for j in range(end - 1, begin - 1, -1):
        past = offsets[j]
        column = trellis.column[j]
        bit = trellis.new_bit[j]
        old = (~j & 1) * widest
        new = (j & 1) * widest
        weight0, weight1 = _edge_weights(ring, weights, j, first_shot, flips[j], bit == FORCED)
        if (j & ring.rescale_mask) == 0:
            scale, low = _total_and_least(ring, backward_metrics, old, trellis.states[j + 1])
            weight0 = over(ring, weight0, scale)
            weight1 = over(ring, weight1, scale)
            least = minimum(least, low)
        pairs = trellis.states[j + 1] >> (bit >= 0)
        # At a merge both edges lead to the same state. Inserting a zero above all its bits changes nothing.
        shift = bit if bit >= 0 else 62
        step = 1 << bit if bit >= 0 else 0
        sum0 = splat(metrics, ring.zero)
        sum1 = sum0
        if pairs < trellis.states[j]:  # A row ends, so each state has one way on.
            for state in range(pairs):
                target = old + with_zero_bit(state, shift)
                by_edge0 = times(ring, load(backward_metrics, target * LANES), weight0)
                by_edge1 = times(ring, load(backward_metrics, (target + step) * LANES), weight1)
                sum0 = plus(ring, sum0, times(ring, by_edge0, load(metrics, (past + state) * LANES)))
                sum1 = plus(ring, sum1, times(ring, by_edge1, load(metrics, (past + (state ^ column)) * LANES)))
                store(backward_metrics, (new + state) * LANES, by_edge0)
                store(backward_metrics, (new + (state ^ column)) * LANES, by_edge1)
        else:
            for state in range(pairs):
                target0 = old + with_zero_bit(state, shift)
                target1 = old + with_zero_bit(state ^ column, shift) + step
                by_edge0 = times(ring, load(backward_metrics, target0 * LANES), weight0)
                by_edge1 = times(ring, load(backward_metrics, target1 * LANES), weight1)
                here = load(metrics, (past + state) * LANES)
                sum0 = plus(ring, sum0, times(ring, by_edge0, here))
                sum1 = plus(ring, sum1, times(ring, by_edge1, here))
                store(backward_metrics, (new + state) * LANES, plus(ring, by_edge0, by_edge1))
        least = minimum(least, sum0 if bit == FORCED else minimum(sum0, sum1))
        absent = where(flips[j], sum1, sum0)
        present = where(flips[j], sum0, sum1)
        store(outputs, j * LANES, soft_output(ring, absent, present))
    return least
