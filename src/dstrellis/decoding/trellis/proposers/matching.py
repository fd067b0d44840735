"""Runs PyMatching on a model's graph, with correlations if the model has them, and turns its answers into errors."""

import contextlib
import functools
import threading
from typing import Any

import numpy as np
import stim

from dstrellis.core.matrices import parity_matrix
from dstrellis.decoding.trellis.bits import unpack
from dstrellis.decoding.trellis.proposers.graph import MatchingGraph
from dstrellis.decoding.trellis.proposers.kernels.lifting import lift
from dstrellis.decoding.trellis.threads import stop_if_asked

_DETOUR = 1.5  # In typical edges. A cycle may cost this much more on its way than it does in all.
_BATCH = 512  # Shots between two looks at whether to stop.
_NO_PAIRS = np.zeros((0, 2), np.int64)


def _decomposed_model(graph: MatchingGraph) -> stim.DetectorErrorModel:
    """Writes the model with each mechanism as its edges, which is how PyMatching learns of correlations."""
    names = [f"D{low}" if high == graph.count else f"D{low} D{high}" for low, high in graph.edges.ends.tolist()]
    chances = 1 / (1 + np.exp(graph.columns.costs))
    sizes = (graph.edges.parts >= 0).sum(axis=1)
    lines = [f"detector D{graph.count - 1}"]
    for size in np.unique(sizes[sizes > 0]).tolist():
        chosen = sizes == size
        for chance, edges in zip(chances[chosen].tolist(), graph.edges.parts[chosen, :size].tolist(), strict=True):
            targets = " ^ ".join([names[edge] for edge in edges])
            lines.append(f"error({chance:.6g}) {targets}")
    return stim.DetectorErrorModel("\n".join(lines))


def _plain_matching(graph: MatchingGraph) -> Any:
    """Builds a matching without correlations, whose predictions are the mechanisms themselves."""
    import pymatching

    ends = graph.edges.ends
    num_edges = len(ends)
    edges, sides = np.nonzero(ends < graph.count)
    return pymatching.Matching.from_check_matrix(
        parity_matrix(ends[edges, sides], edges, (graph.count, num_edges)),
        weights=graph.edges.costs,
        faults_matrix=parity_matrix(
            graph.edges.mechanisms, np.arange(num_edges), (len(graph.columns.costs), num_edges)
        ),
        use_virtual_boundary_node=True,
    )


class Matcher:
    """Proposes an error for each shot, by matching on a graph."""

    def __init__(self, graph: MatchingGraph) -> None:
        self.graph = graph
        self._typical_cost = np.average(graph.edges.costs, weights=np.exp(-graph.edges.costs))
        self._lock = threading.Lock()  # PyMatching works inside its graph, so threads take turns.

    def __reduce__(self) -> tuple[type, tuple[MatchingGraph]]:
        return Matcher, (self.graph,)

    @functools.cached_property
    def _matching(self) -> Any:
        import pymatching

        if not self.graph.is_correlated:
            return _plain_matching(self.graph)
        return pymatching.Matching.from_detector_error_model(_decomposed_model(self.graph), enable_correlations=True)

    def _in_batches(self, events: np.ndarray, errors: np.ndarray) -> None:
        """The quick way, for when neither correlations nor gaps need the matched edges."""
        shots = events.view(np.uint8)[:, : (self.graph.count + 7) // 8]
        for first in range(0, len(shots), _BATCH):
            stop_if_asked()
            rows = slice(first, first + _BATCH)
            found = self._matching.decode_batch(shots[rows], bit_packed_shots=True, bit_packed_predictions=True)
            errors.view(np.uint8)[rows, : found.shape[1]] = found

    def _one_by_one(self, events: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Returns which shots have a matching, and for each shot the pairs of detectors of its edges."""
        decode = self._matching.decode_to_edges_array
        correlated = self.graph.is_correlated
        matched = np.zeros(len(events), np.bool_)
        pairs = [_NO_PAIRS] * len(events)
        for shot, words in enumerate(events.view(np.uint8)):
            stop_if_asked()
            bits = unpack(words, self.graph.count)
            with contextlib.suppress(ValueError):  # The edges alone cannot explain it.
                pairs[shot] = decode(bits, enable_correlations=correlated)
                matched[shot] = True
        return matched, pairs

    def propose(self, events: np.ndarray, errors: np.ndarray, up_to: float) -> tuple[np.ndarray, np.ndarray]:
        """Matches a batch, and estimates how close another class is.

        Args:
            events: The shots.
            errors: Zeros, as words with a bit for each mechanism. The errors are written here.
            up_to: A larger gap may be reported as infinite. If this is not finite, then no gaps are looked for.

        Returns:
            Which shots have a matching, and their rough gaps.
        """
        graph = self.graph
        with self._lock:
            if graph.is_whole and not graph.is_correlated and not np.isfinite(up_to):
                with contextlib.suppress(ValueError):  # Some shot is impossible.
                    self._in_batches(events, errors)
                    return np.ones(len(events), np.bool_), np.full(len(events), np.inf)
                errors[:] = 0
            matched, pairs = self._one_by_one(events)
        # A cycle is found from both ends, so each search goes only half way.
        depth = max(up_to, 0) / 2 + _DETOUR * self._typical_cost if np.isfinite(up_to) else 0.0
        pairs = [_NO_PAIRS, *pairs]
        bounds = np.cumsum([len(part) for part in pairs])
        gaps = lift(graph.edges, graph.cycle_graph, np.concatenate(pairs), bounds, depth, errors)
        return matched, gaps
