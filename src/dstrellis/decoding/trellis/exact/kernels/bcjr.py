"""Sums over all paths, for every shot in a batch. `dense.py` explains `offsets`, `room` and the checkpoints.

Each kernel also writes every shot's least value to `least`, so that a shot which underflowed can be done again.
"""

import numpy as np

from dstrellis.core.jit.compiling import kernel
from dstrellis.core.jit.lanes import LANES, load, minimum, splat, store
from dstrellis.decoding.trellis.exact.kernels.passes import Sections, aligned, backward, find_flips, forward
from dstrellis.decoding.trellis.exact.kernels.semirings import Semiring


@kernel
def soft_outputs(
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
    """BCJR. Writes the soft output of each of `columns` to `out`, with a row for each shot."""
    sections = len(trellis.column)
    metrics = aligned(weights, room)
    backward_metrics = aligned(weights, 2 * widest)
    scales = aligned(weights, sections)
    rows = np.empty(trellis.num_rows, np.uint32)
    flips = np.empty(sections, np.uint32)
    outputs = aligned(weights, sections)
    for first_shot in range(0, len(events), LANES):
        find_flips(trellis, events, first_shot, rows, flips)
        low = splat(weights, ring.one)
        store(backward_metrics, (sections & 1) * widest * LANES, low)
        for index in range(len(checkpoints) - 1, 0, -1):
            begin = checkpoints[index - 1]
            end = checkpoints[index]
            # The first turn runs the whole trellis, which fills the checkpoints. Later ones redo only their segment.
            start = 0 if end == sections else begin
            seen = forward(ring, trellis, weights, first_shot, flips, start, end, metrics, offsets, scales, None)
            low = minimum(low, seen)
            seen = backward(
                ring,
                trellis,
                weights,
                first_shot,
                flips,
                begin,
                end,
                metrics,
                offsets,
                backward_metrics,
                widest,
                outputs,
            )
            low = minimum(low, seen)
        store(least, first_shot, low)
        for lane in range(min(LANES, len(events) - first_shot)):
            for index in range(len(columns)):
                out[first_shot + lane, index] = outputs[np.uint64(columns[index] * LANES + lane)]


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
    """Runs forward to a cut. Writes its metrics, the factors taken out of them, and the later columns' `flips`."""
    sections = len(trellis.column)
    shots = out.shape[1]
    metrics = aligned(weights, room)
    scales = aligned(weights, sections)
    rows = np.empty(trellis.num_rows, np.uint32)
    flips = np.empty(sections, np.uint32)
    for first_shot in range(0, len(events), LANES):
        find_flips(trellis, events, first_shot, rows, flips)
        low = forward(ring, trellis, weights, first_shot, flips, np.int64(0), cut, metrics, offsets, scales, None)
        for state in range(len(out)):
            value = load(metrics, (offsets[cut] + state) * LANES)
            store(out, state * shots + first_shot, value)
            low = minimum(low, value)
        for index in range(len(out_scales)):
            store(out_scales, index * shots + first_shot, load(scales, index * LANES))
        for j in range(cut, sections):
            out_flips[j - cut, first_shot // LANES] = flips[j]
        store(least, first_shot, low)
