"""Sums over all paths, for every shot in a batch."""

import numpy as np

from dstrellis.core.jit.compiling import kernel
from dstrellis.core.jit.lanes import LANES, load, minimum, splat, store
from dstrellis.decoding.trellis.exact.kernels.passes import Sections, aligned, backward, find_flips, forward
from dstrellis.decoding.trellis.exact.kernels.semirings import Semiring


@kernel
def column_verdicts(
    ring: Semiring,
    trellis: Sections,
    weights: np.ndarray,
    offsets: np.ndarray,
    room: int,
    checkpoints: np.ndarray,
    widest: int,
    columns: np.ndarray,
    events: np.ndarray,
    out: np.ndarray,
    least: np.ndarray,
) -> None:
    """Forward and backward. Only the checkpoints' metrics are kept; those between are run again."""
    sections = len(trellis.column)
    metrics = aligned(weights, room)
    futures = aligned(weights, 2 * widest)
    scales = aligned(weights, sections)
    rows = np.empty(trellis.num_rows, np.uint32)
    flips = np.empty(sections, np.uint32)
    verdicts = aligned(weights, sections)
    for first in range(0, len(events), LANES):
        find_flips(trellis, events, first, rows, flips)
        low = splat(weights, ring.one)
        store(futures, (sections & 1) * widest * LANES, low)
        for index in range(len(checkpoints) - 1, 0, -1):
            begin = checkpoints[index - 1]
            end = checkpoints[index]
            start = 0 if end == sections else begin
            seen = forward(ring, trellis, weights, first, flips, start, end, metrics, offsets, scales, None)
            low = minimum(low, seen)
            seen = backward(
                ring, trellis, weights, first, flips, begin, end, metrics, offsets, futures, widest, verdicts
            )
            low = minimum(low, seen)
        store(least, first, low)
        for lane in range(min(LANES, len(events) - first)):
            for index in range(len(columns)):
                out[first + lane, index] = verdicts[np.uint64(columns[index] * LANES + lane)]


@kernel
def cut_metrics(
    ring: Semiring,
    trellis: Sections,
    weights: np.ndarray,
    offsets: np.ndarray,
    room: int,
    cut: int,
    events: np.ndarray,
    out: np.ndarray,
    out_scales: np.ndarray,
    out_flips: np.ndarray,
    least: np.ndarray,
) -> None:
    """Forward as far as a cut: its metrics, the factors taken out of them, and the later columns' flips."""
    sections = len(trellis.column)
    shots = out.shape[1]
    metrics = aligned(weights, room)
    scales = aligned(weights, sections)
    rows = np.empty(trellis.num_rows, np.uint32)
    flips = np.empty(sections, np.uint32)
    for first in range(0, len(events), LANES):
        find_flips(trellis, events, first, rows, flips)
        low = forward(ring, trellis, weights, first, flips, np.int64(0), cut, metrics, offsets, scales, None)
        for state in range(len(out)):
            value = load(metrics, (offsets[cut] + state) * LANES)
            store(out, state * shots + first, value)
            low = minimum(low, value)
        for index in range(len(out_scales)):
            store(out_scales, index * shots + first, load(scales, index * LANES))
        for j in range(cut, sections):
            out_flips[j - cut, first // LANES] = flips[j]
        store(least, first, low)
