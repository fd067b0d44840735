"""Decodes shots with the pruned trellis: window after window, each widened while it is in doubt."""

from typing import NamedTuple

import numpy as np

from dstrellis.jit.compiling import kernel, spliced
from dstrellis.jit.lanes import lowest_bit
from dstrellis.jit.views import unchecked
from dstrellis.trellis.search.kernels.beam import BRANCHINGS, Beam
from dstrellis.trellis.search.kernels.graph import NONE, Graph
from dstrellis.trellis.search.kernels.sweep import Window, sweep

IMPOSSIBLE = -1.0  # in place of a gap
_BRANCHINGS_PER_CALL = 200_000


class Plan(NamedTuple):
    places: np.ndarray  # int64: each detector's place in the sweep
    reach: int  # the longest mechanism, in places
    length: int  # of a window
    stride: int  # the part of a window whose mechanisms become final
    ladder: np.ndarray  # float32 (rungs, 3): states, spread, and the lead over every cutoff that ends doubt
    patience: int  # no further rung after this many branchings in a window


@spliced
def _settle(graph: Graph, beam: Beam, plan: Plan, window: Window) -> tuple[int, float]:
    """Writes the window's mechanisms to `beam.path`. Returns their number, or -1, and the gap."""
    count, best, gap, start = -1, NONE, NONE, beam.counts[BRANCHINGS]
    for rung in range(len(plan.ladder)):
        index, lowest = sweep(graph, beam, window, np.int64(plan.ladder[rung, 0]), plan.ladder[rung, 1])
        if index < 0:
            break
        state = beam.states[index]
        score = state.cost + state.outlook
        if score < best + np.float32(1):  # A wider sweep is seldom worse, but it can be.
            count, best, gap = 0, score, state.rival_cost - state.cost
            mechanism, entry = state.mechanism, state.parent
            while mechanism >= 0:
                beam.path[count] = mechanism
                count += 1
                mechanism, entry = beam.trail[entry, 0], beam.trail[entry, 1]
        if lowest - best >= plan.ladder[rung, 2] or beam.counts[BRANCHINGS] - start > plan.patience:
            break
    return count, gap


@kernel
def place_events(places: np.ndarray, events: np.ndarray, placed: np.ndarray) -> None:
    """Sets the bits of `placed`, which starts as zeros, in the order of the sweep."""
    for row in range(len(events)):
        for index in range(events.shape[1]):
            word = events[row, index]
            while word:
                place = places[64 * index + lowest_bit(word)]
                placed[row, place >> 6] |= np.uint64(1) << np.uint64(place & 63)
                word &= word - np.uint64(1)


@kernel
def decode_window(
    graph_arrays: Graph,
    beam_arrays: Beam,
    plan: Plan,
    begin: int,
    effect_starts: np.ndarray,
    effects: np.ndarray,
    events: np.ndarray,
    out: np.ndarray,
    gaps: np.ndarray,
) -> int:
    """Takes one window's mechanisms out of each shot's `events`, XORs their effects into `out`, and lowers its gap.

    Going through all shots before the next window keeps the window's tables in the CPU's cache.
    Returns the number of shots done: it stops early after much work, so that Ctrl-C is prompt.
    """
    graph, beam = unchecked(graph_arrays), unchecked(beam_arrays)
    size, start = len(plan.places), beam.counts[BRANCHINGS]
    stop = min(begin + plan.length, size)
    final = size if stop == size else begin + plan.stride
    window = Window(begin, stop, ((min(stop + plan.reach, size) - 1) >> 6) - (begin >> 6) + 1)
    # The guide also reads the neighbours of the window's events.
    low, high = max(begin - plan.reach - 64, 0) >> 6, min((stop + 2 * plan.reach >> 6) + 2, events.shape[1])
    for row in range(len(events)):
        for index in range(low, high):
            beam.shot[index] = events[row, index]
        count, gap = _settle(graph, beam, plan, window)
        gaps[row] = min(gaps[row], gap if count >= 0 else IMPOSSIBLE)
        for step in range(count):
            mechanism = graph.mechanisms[beam.path[step]]
            if mechanism.first < final:
                for index in range(mechanism.words_begin, mechanism.words_end):
                    events[row, (mechanism.first >> 6) + index - mechanism.words_begin] ^= graph.words[index]
                for index in range(effect_starts[beam.path[step]], effect_starts[beam.path[step] + 1]):
                    out[row, effects[index] >> 3] ^= 1 << (effects[index] & 7)
        if beam.counts[BRANCHINGS] - start > _BRANCHINGS_PER_CALL:
            return row + 1
    return len(events)
