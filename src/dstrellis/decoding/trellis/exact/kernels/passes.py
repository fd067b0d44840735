"""The forward and backward passes over a block of LANES shots, in any semiring.

A shot's errors are one particular error, `flips`, plus a codeword. So all shots walk the same
trellis, and differ only in which of a column's two edges stands for "this mechanism occurred".

State bits are ordered so that the row that ends soonest is the top bit. A section then has
edges u -> (bit 0) and u ^ column -> (bit 1), which either meet in state u, or, where a row
starts, lead to u with the bit inserted.
"""

from typing import Any, NamedTuple

import numpy as np

from dstrellis.core.jit.compiling import helper, inlined
from dstrellis.core.jit.lanes import LANES, less, load, lowest_bit, minimum, splat, store, where
from dstrellis.decoding.trellis.exact.kernels.semirings import Semiring, over, plus, times, verdict

MERGE = -1
FORCED = -2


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
def find_flips(trellis: Sections, events: np.ndarray, first: int, rows: np.ndarray, flips: np.ndarray) -> int:
    """Fills `flips` with a mask a column. Returns the mask of shots that no error explains."""
    for row in range(trellis.num_rows):
        rows[row] = 0
    for lane in range(min(LANES, len(events) - first)):
        for index in range(events.shape[1]):
            word = events[first + lane, index]
            while word:
                rows[64 * index + lowest_bit(word)] |= 1 << lane
                word &= word - np.uint64(1)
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
    return state + (state >> bit << bit)


@inlined
def without_bit(state: int, bit: int) -> int:
    return (state >> (bit + 1) << bit) | (state & ((1 << bit) - 1))


@inlined
def _edge_weights(ring: Semiring, weights: np.ndarray, j: int, first: int, flip: int, forced: bool) -> Any:
    """`weights` has shape (columns, 2, 1), or (columns, 2, padded shots) for priors by shot."""
    shots = weights.shape[2]
    if shots == 1:
        absent = splat(weights, weights[j, 0, 0])
        present = splat(weights, weights[j, 1, 0])
    else:
        absent = load(weights, 2 * j * shots + first)
        present = load(weights, (2 * j + 1) * shots + first)
    second = splat(weights, ring.zero) if forced else where(flip, absent, present)
    return where(flip, present, absent), second


@inlined
def _total_and_least(ring: Semiring, metrics: np.ndarray, start: int, states: int) -> Any:
    total = least = load(metrics, start * LANES)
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
    first: int,
    flips: np.ndarray,
    begin: int,
    end: int,
    metrics: np.ndarray,
    offsets: np.ndarray,
    scales: np.ndarray,
    choices: np.ndarray | None,
) -> Any:
    """Runs sections begin to end. Cut j's metrics are the vectors from offsets[j] on.

    The factors taken out to keep the metrics in range go to `scales`, and, if `choices` is given,
    a mask for each merge says where edge 1 won. Returns the least metric that was seen.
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
        w0, w1 = _edge_weights(ring, weights, j, first, flips[j], bit == FORCED)
        if j & ring.rescale_mask == 0:
            scale, low = _total_and_least(ring, metrics, old, trellis.states[j])
            w0 = over(ring, w0, scale)
            w1 = over(ring, w1, scale)
            least = minimum(least, low)
            store(scales, j // (ring.rescale_mask + 1) * LANES, scale)
        states = trellis.states[j + 1]
        if bit < 0:
            for u in range(states):
                a = times(ring, load(metrics, (old + u) * LANES), w0)
                b = times(ring, load(metrics, (old + (u ^ column)) * LANES), w1)
                store(metrics, (new + u) * LANES, plus(ring, a, b))
                if choices is not None:
                    choices[np.uint64(chosen + u)] = less(b, a)
            chosen += states
        else:
            for u in range(states >> 1):
                a = times(ring, load(metrics, (old + u) * LANES), w0)
                b = times(ring, load(metrics, (old + (u ^ column)) * LANES), w1)
                target = new + with_zero_bit(u, bit)
                store(metrics, target * LANES, a)
                store(metrics, (target + (1 << bit)) * LANES, b)
    return least


@helper
def backward(
    ring: Semiring,
    trellis: Sections,
    weights: np.ndarray,
    first: int,
    flips: np.ndarray,
    begin: int,
    end: int,
    metrics: np.ndarray,
    offsets: np.ndarray,
    futures: np.ndarray,
    widest: int,
    verdicts: np.ndarray,
) -> Any:
    """Runs sections end to begin, and writes a vector of verdicts for each column.

    Cut j's backward metrics are in half j % 2 of `futures`. Returns the least value that was seen.
    """
    least = splat(metrics, ring.one)
    for j in range(end - 1, begin - 1, -1):
        past = offsets[j]
        column = trellis.column[j]
        bit = trellis.new_bit[j]
        old = (~j & 1) * widest
        new = (j & 1) * widest
        w0, w1 = _edge_weights(ring, weights, j, first, flips[j], bit == FORCED)
        if j & ring.rescale_mask == 0:
            scale, low = _total_and_least(ring, futures, old, trellis.states[j + 1])
            w0 = over(ring, w0, scale)
            w1 = over(ring, w1, scale)
            least = minimum(least, low)
        pairs = trellis.states[j + 1] >> (bit >= 0)
        shift, step = (bit, 1 << bit) if bit >= 0 else (62, 0)
        sum0 = sum1 = splat(metrics, ring.zero)
        if pairs < trellis.states[j]:  # A row ends, so each state has one way on.
            for u in range(pairs):
                target = old + with_zero_bit(u, shift)
                a = times(ring, load(futures, target * LANES), w0)
                b = times(ring, load(futures, (target + step) * LANES), w1)
                sum0 = plus(ring, sum0, times(ring, a, load(metrics, (past + u) * LANES)))
                sum1 = plus(ring, sum1, times(ring, b, load(metrics, (past + (u ^ column)) * LANES)))
                store(futures, (new + u) * LANES, a)
                store(futures, (new + (u ^ column)) * LANES, b)
        else:
            for u in range(pairs):
                a = times(ring, load(futures, (old + with_zero_bit(u, shift)) * LANES), w0)
                b = times(ring, load(futures, (old + with_zero_bit(u ^ column, shift) + step) * LANES), w1)
                here = load(metrics, (past + u) * LANES)
                sum0 = plus(ring, sum0, times(ring, a, here))
                sum1 = plus(ring, sum1, times(ring, b, here))
                store(futures, (new + u) * LANES, plus(ring, a, b))
        least = minimum(least, sum0 if bit == FORCED else minimum(sum0, sum1))
        store(verdicts, j * LANES, verdict(ring, where(flips[j], sum1, sum0), where(flips[j], sum0, sum1)))
    return least
