"""The best path of every shot in a batch, and a list of its best paths. `dense.py` explains `offsets` and `room`."""

import heapq

import numpy as np

from dstrellis.core.jit.compiling import helper, kernel
from dstrellis.core.jit.lanes import LANES, equal, load, lowest_bit, splat, store, where
from dstrellis.decoding.trellis.exact.kernels.passes import FORCED, Sections, aligned, find_flips, forward, without_bit
from dstrellis.decoding.trellis.exact.kernels.semirings import NEVER, MinSum, Semiring


@helper
def _trace_back(trellis: Sections, choices: np.ndarray, state: np.ndarray, flips: np.ndarray) -> None:
    """Follows the forward pass's choices back from the end, and so turns `flips` into each shot's best error."""
    store(state, 0, splat(state, 0))
    chosen = len(choices)
    for j in range(len(flips) - 1, -1, -1):
        bit = trellis.new_bit[j]
        now = load(state, 0)
        if bit < 0:  # Two edges merged, and `choices` says which won.
            chosen -= trellis.states[j + 1]
            taken = 0
            for lane in range(LANES):
                taken |= choices[np.uint64(chosen + state[lane])] & (1 << lane)
        else:  # A row started, and its bit says which edge was taken. That bit is then removed.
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
    """Viterbi. XORs the effects of each shot's best error into the packed bits `out`, and writes its cost.

    `effect_starts` and `effects` are a CSC matrix with a column for each section.
    """
    sections = len(trellis.column)
    rescalings = (sections + ring.rescale_mask) // (ring.rescale_mask + 1)
    metrics = aligned(weights, room)
    scales = aligned(weights, rescalings)
    rows = np.empty(trellis.num_rows, np.uint32)
    flips = np.empty(sections, np.uint32)
    choices = np.empty(merges, np.uint32)
    state = np.empty(LANES, np.uint32)
    for first_shot in range(0, len(events), LANES):
        unexplained = find_flips(trellis, events, first_shot, rows, flips)
        forward(ring, trellis, weights, first_shot, flips, np.int64(0), sections, metrics, offsets, scales, choices)
        _trace_back(trellis, choices, state, flips)
        shots = min(LANES, len(events) - first_shot)
        for lane in range(shots):
            cost = np.float64(metrics[offsets[sections] * LANES + lane])
            for index in range(rescalings):
                cost += scales[index * LANES + lane]
            costs[first_shot + lane] = NEVER if (unexplained >> lane) & 1 else cost
        for j in range(sections):
            lanes = flips[j] & ((1 << shots) - 1) if effect_starts[j] < effect_starts[j + 1] else 0
            while lanes:
                shot = first_shot + lowest_bit(lanes)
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
    """Lists one shot's paths in order of cost, and returns how many there are.

    Seen from the end, each path follows a better one as far as some merge. There it makes a *detour* by the losing
    edge, and then follows the winners back to the start. Tracing a path offers the detours from it, and the cheapest
    detour on offer gives the next path.
    """
    sections = len(flips)
    detours = [
        (0.0, 0, sections, 0)
    ]  # The cost over the best path, the path that it leaves, and the cut and state after.
    found = 0
    while detours and found < len(paths):
        extra, parent, cut, state = heapq.heappop(detours)
        for j in range(cut, sections):
            paths[found, j] = paths[parent, j] ^ (j == cut)
        for j in range(cut - 1, -1, -1):
            bit = trellis.new_bit[j]
            column = trellis.column[j]
            flip = (flips[j] >> lane) & 1
            if bit >= 0:
                taken = (state >> bit) & 1
                state = without_bit(state, bit)
            elif bit == FORCED:
                taken = 0
            else:
                by_edge0 = metrics[(offsets[j] + state) * LANES + lane] + weights[j, flip]
                by_edge1 = metrics[(offsets[j] + (state ^ column)) * LANES + lane] + weights[j, 1 - flip]
                taken = np.int64(by_edge1 < by_edge0)
                loss = abs(by_edge0 - by_edge1)
                if loss < NEVER / 2:
                    losing_state = state ^ (column * (1 - taken))
                    heapq.heappush(detours, (extra + loss, found, j, losing_state))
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
    for first_shot in range(0, len(events), LANES):
        unexplained = find_flips(trellis, events, first_shot, rows, flips)
        forward(ring, trellis, weights, first_shot, flips, np.int64(0), sections, metrics, offsets, scales, None)
        for lane in range(min(LANES, len(events) - first_shot)):
            shot = first_shot + lane
            if not (unexplained >> lane) & 1:
                own_weights = weights[:, :, min(shot, weights.shape[2] - 1)]
                counts[shot] = _enumerate_paths(trellis, own_weights, flips, metrics, offsets, lane, paths[shot])
