"""Where an answer is in doubt, and so which events the next sweep takes.

A *cluster* is a connected part of the answer. Its doubt is its cost beyond its events' prices, plus
what earlier sweeps disagreed on there. Its level is the rung of the ladder that it has yet to pass.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.jit.short_loops import borrowing, inlined
from dstrellis.trellis.search.kernels.answers import Sets, append, kept_row, split
from dstrellis.trellis.search.kernels.graph import NONE, Graph, bit_of
from dstrellis.trellis.search.kernels.orders import add_pulls, jitter

RUNG = np.dtype(
    [
        ("states", np.int64),
        ("order", np.int64),
        ("spread", np.float32),
        ("doubt", np.float32),  # A cluster with less is settled.
        ("neighbours", np.float32),  # clusters that are swept again beside a lone mechanism
        ("pairing", np.float32),
        ("ceiling", np.float32),
        ("lead", np.float32),  # with which a sweep of all events settles the shot
    ],
    align=True,
)
SHOT = np.dtype(
    [
        ("row", np.int64),  # or -1 if the lane is free
        ("seed", np.int64),
        ("branchings", np.int64),
        ("rung", np.int64),
        ("sweeps", np.int64),
        ("rival_label", np.int64),  # against the answer's
        ("entropy_label", np.int64),
        ("rival_weight", np.float32),  # likewise
        ("entropy", np.float32),  # what summing over two classes adds to the difference of their weights
        ("settled", np.bool_),
    ],
    align=True,
)
SETTLED = -1  # in place of a rung
_CHAIN_PULL = np.float32(0.5)  # of a neighbour on its own neighbours, since a better error may run through several


class Shots(NamedTuple):
    """The shots in progress, with a row for each lane."""

    records: np.ndarray  # SHOT
    events: np.ndarray  # uint64
    freed: np.ndarray  # uint64: the events of the next sweep
    prices: np.ndarray  # float32 by detector: of the events, from the fit to the whole shot
    disputes: np.ndarray  # float32 by detector
    levels: np.ndarray  # int32 by detector
    pulls: np.ndarray  # float32 by detector, for any lane


@inlined
def _rate_clusters(graph: Graph, sets: Sets, shots: Shots, lane: int, answer: int, watched: int) -> None:
    split(graph, sets, answer, answer)
    for index in range(sets.sizes[answer]):
        part = sets.parts[index]
        part.level, part.doubt, part.pull = 1 << 20, -NONE, 0
    for index in range(sets.sizes[answer]):
        part, mechanism = sets.parts[sets.parts[index].root], graph.mechanisms[sets.lists[answer, index]]
        for entry in range(mechanism.begin, mechanism.end):
            detector = graph.members[entry]
            part.level = min(part.level, shots.levels[lane, detector])
            part.doubt = max(part.doubt, shots.disputes[lane, detector] if detector < watched else -NONE)
            part.pull += shots.prices[lane, detector] * (sets.owners[detector] < 0)
            sets.owners[detector] = 0  # An event counts once, even under three mechanisms.
    for index in range(sets.sizes[answer]):
        part, mechanism = sets.parts[index], graph.mechanisms[sets.lists[answer, index]]
        part.doubt -= part.weight + part.pull  # The weight is what dropping it would add.
        for entry in range(mechanism.begin, mechanism.end):
            sets.owners[graph.members[entry]], shots.pulls[graph.members[entry]] = -1, 0


@borrowing
def _free(graph: Graph, sets: Sets, shots: Shots, lane: int, answer: int, root: int, level: int, pull: float) -> None:
    sets.parts[root].chosen = 1
    for index in range(sets.sizes[answer]):
        if sets.parts[index].root == root:
            mechanism = graph.mechanisms[sets.lists[answer, index]]
            for entry in range(mechanism.begin, mechanism.end):
                detector = np.int64(graph.members[entry])
                shots.freed[lane, detector >> 6] ^= bit_of(detector)
                shots.levels[lane, detector] = max(level, shots.levels[lane, detector])
                add_pulls(graph, detector, shots.events, lane, pull, shots.pulls)


@inlined
def _most_pulled(graph: Graph, sets: Sets, shots: Shots, answer: int, seed: int) -> int:
    best, most = -1, np.float32(0)
    for index in range(sets.sizes[answer]):
        if not sets.parts[sets.parts[index].root].chosen:
            mechanism, pull = graph.mechanisms[sets.lists[answer, index]], np.float32(0)
            for entry in range(mechanism.begin, mechanism.end):
                pull += shots.pulls[graph.members[entry]]
            pull *= jitter(seed + index)
            best, most = (np.int64(sets.parts[index].root), pull) if pull > most else (best, most)
    return best


@borrowing
def choose_region(
    graph: Graph, sets: Sets, shots: Shots, rungs: np.ndarray, lane: int, answer: int, watched: int
) -> int:
    """Frees the doubted clusters of the lowest level, and their neighbours. Returns that level, or SETTLED.

    Only clusters that touch the first `watched` detectors count.
    """
    _rate_clusters(graph, sets, shots, lane, answer, watched)
    size, top, level, wanted = sets.sizes[answer], len(rungs) - 2, 1 << 20, np.float32(0)
    for index in range(size):
        part = sets.parts[index]
        if part.root == index and part.doubt > rungs[min(part.level, top)].doubt:
            level = min(level, part.level)
    if level >= top:
        return top if level < 1 << 20 else SETTLED
    for word in range(len(shots.freed)):
        shots.freed[lane, word] = 0
    for index in range(size):
        part = sets.parts[index]
        if part.root == index and part.level == level and part.doubt > rungs[level].doubt:
            _free(graph, sets, shots, lane, answer, index, level + 1, np.float32(1))
            wanted += rungs[level].neighbours * np.sqrt(np.float32(part.size))
    for _ in range(np.int64(wanted)):
        root = _most_pulled(graph, sets, shots, answer, shots.records[lane].seed)
        if root < 0:
            break
        _free(graph, sets, shots, lane, answer, root, np.int64(0), _CHAIN_PULL)
    sets.sizes[kept_row(lane)] = 0
    for index in range(size):
        if not sets.parts[sets.parts[index].root].chosen:
            append(sets, kept_row(lane), sets.lists[answer, index])
    return level
