"""The best path, and the L best paths, of every shot in a batch."""

import heapq

import numpy as np

from dstrellis.core.jit.compiling import helper, kernel
from dstrellis.core.jit.lanes import LANES, equal, load, lowest_bit, splat, store, where
from dstrellis.decoding.trellis.exact.kernels.passes import FORCED, Sections, aligned, find_flips, forward, without_bit
from dstrellis.decoding.trellis.exact.kernels.semirings import NEVER, MinSum, Semiring


@helper
def _trace_back(trellis: Sections, choices: np.ndarray, state: np.ndarray, flips: np.ndarray) -> None:
    """Adds each lane's best codeword to `flips`."""
    store(state, 0, splat(state, 0))
    chosen = len(choices)
    for j in range(len(flips) - 1, -1, -1):
        bit = trellis.new_bit[j]
        now = load(state, 0)
        if bit < 0:
            chosen -= trellis.states[j + 1]
            taken = 0
            for lane in range(LANES):
                taken |= choices[np.uint64(chosen + state[lane])] & (1 << lane)
        else:
            taken = np.int64(equal(now & (1 << bit), 1 << bit))
            now = (now & ((1 << bit) - 1)) ^ ((now >> 1) & -(1 << bit))
        store(state, 0, where(taken, now ^ trellis.column[j], now))
        flips[j] ^= taken


@kernel
def best_paths(
    ring: Semiring,
    trellis: Sections,
    weights: np.ndarray,
    offsets: np.ndarray,
    room: int,
    merges: int,
    effect_starts: np.ndarray,
    effects: np.ndarray,
    events: np.ndarray,
    out: np.ndarray,
    costs: np.ndarray,
) -> None:
    """XORs into the packed bits `out` the effects of each best path's columns, and writes its cost."""
    sections = len(trellis.column)
    rescalings = (sections + ring.rescale_mask) // (ring.rescale_mask + 1)
    metrics = aligned(weights, room)
    scales = aligned(weights, rescalings)
    rows = np.empty(trellis.num_rows, np.uint32)
    flips = np.empty(sections, np.uint32)
    choices = np.empty(merges, np.uint32)
    state = np.empty(LANES, np.uint32)
    for first in range(0, len(events), LANES):
        unexplained = find_flips(trellis, events, first, rows, flips)
        forward(ring, trellis, weights, first, flips, np.int64(0), sections, metrics, offsets, scales, choices)
        _trace_back(trellis, choices, state, flips)
        shots = min(LANES, len(events) - first)
        for lane in range(shots):
            cost = np.float64(metrics[offsets[sections] * LANES + lane])
            for index in range(rescalings):
                cost += scales[index * LANES + lane]
            costs[first + lane] = NEVER if unexplained >> lane & 1 else cost
        for j in range(sections):
            lanes = flips[j] & ((1 << shots) - 1) if effect_starts[j] < effect_starts[j + 1] else 0
            while lanes:
                shot = first + lowest_bit(lanes)
                lanes &= lanes - 1
                for index in range(effect_starts[j], effect_starts[j + 1]):
                    out[shot, effects[index] >> 3] ^= 1 << (effects[index] & 7)


@helper
def _enumerate_paths(
    trellis: Sections,
    weights: np.ndarray,
    flips: np.ndarray,
    metrics: np.ndarray,
    offsets: np.ndarray,
    lane: int,
    paths: np.ndarray,
) -> int:
    """Each path leaves a better one at some merge, and from there follows the survivors back."""
    sections = len(flips)
    detours = [(0.0, 0, sections, 0)]  # extra cost, path left, cut, state
    found = 0
    while detours and found < len(paths):
        extra, parent, cut, state = heapq.heappop(detours)
        for j in range(cut, sections):
            paths[found, j] = paths[parent, j] ^ (j == cut)
        for j in range(cut - 1, -1, -1):
            bit = trellis.new_bit[j]
            column = trellis.column[j]
            flip = flips[j] >> lane & 1
            if bit >= 0:
                taken = state >> bit & 1
                state = without_bit(state, bit)
            elif bit == FORCED:
                taken = 0
            else:
                a = metrics[(offsets[j] + state) * LANES + lane] + weights[j, flip]
                b = metrics[(offsets[j] + (state ^ column)) * LANES + lane] + weights[j, 1 - flip]
                taken = np.int64(b < a)
                if abs(a - b) < NEVER / 2:
                    heapq.heappush(detours, (extra + abs(a - b), found, j, state ^ column * (1 - taken)))
            state ^= column * taken
            paths[found, j] = taken ^ flip
        found += 1
    return found


@kernel
def list_paths(
    ring: MinSum,
    trellis: Sections,
    weights: np.ndarray,
    offsets: np.ndarray,
    room: int,
    events: np.ndarray,
    paths: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fills paths[shot, rank, column], best first, from one forward pass that keeps every cut."""
    sections = len(trellis.column)
    metrics = aligned(weights, room)
    scales = aligned(weights, sections)
    rows = np.empty(trellis.num_rows, np.uint32)
    flips = np.empty(sections, np.uint32)
    for first in range(0, len(events), LANES):
        unexplained = find_flips(trellis, events, first, rows, flips)
        forward(ring, trellis, weights, first, flips, np.int64(0), sections, metrics, offsets, scales, None)
        for lane in range(min(LANES, len(events) - first)):
            shot = first + lane
            if not unexplained >> lane & 1:
                own = weights[:, :, min(shot, weights.shape[2] - 1)]
                counts[shot] = _enumerate_paths(trellis, own, flips, metrics, offsets, lane, paths[shot])
