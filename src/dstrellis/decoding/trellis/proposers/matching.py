"""PyMatching, correlated wherever the model is, as a source of errors."""

import contextlib
import functools
import threading
from typing import Any

import numpy as np
import stim

from dstrellis.core.matrices import parity_matrix
from dstrellis.decoding.trellis.bits import unpack
from dstrellis.decoding.trellis.proposers.graph import Graph
from dstrellis.decoding.trellis.proposers.kernels.lifting import lift
from dstrellis.decoding.trellis.threads import stop_if_asked

_DETOUR = 1.5  # typical edges
_BATCH = 512
_NO_PAIRS = np.zeros((0, 2), np.int64)


def _decomposed_model(graph: Graph) -> stim.DetectorErrorModel:
    names = [f"D{low}" if high == graph.count else f"D{low} D{high}" for low, high in graph.edges.ends.tolist()]
    chances = 1 / (1 + np.exp(graph.columns.costs))
    sizes = (graph.edges.parts >= 0).sum(axis=1)
    lines = [f"detector D{graph.count - 1}"]
    for size in np.unique(sizes[sizes > 0]).tolist():
        rows = zip(chances[sizes == size].tolist(), graph.edges.parts[sizes == size, :size].tolist(), strict=True)
        lines += [f"error({chance:.6g}) {' ^ '.join([names[edge] for edge in edges])}" for chance, edges in rows]
    return stim.DetectorErrorModel("\n".join(lines))


def _plain_matching(graph: Graph) -> Any:
    """Its predictions are the mechanisms themselves."""
    import pymatching

    ends = graph.edges.ends
    own = np.arange(len(graph.edges.ends))
    edges, sides = np.nonzero(ends < graph.count)
    return pymatching.Matching.from_check_matrix(
        parity_matrix(ends[edges, sides], edges, (graph.count, len(own))),
        weights=graph.edges.costs,
        faults_matrix=parity_matrix(graph.edges.mechanisms, own, (len(graph.columns.costs), len(own))),
        use_virtual_boundary_node=True,
    )


class Matcher:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._typical = np.average(graph.edges.costs, weights=np.exp(-graph.edges.costs))
        self._turn = threading.Lock()  # PyMatching works inside its graph, so threads take turns.

    def __reduce__(self) -> tuple[type, tuple[Graph]]:
        return Matcher, (self.graph,)

    @functools.cached_property
    def _matching(self) -> Any:
        import pymatching

        if not self.graph.is_correlated:
            return _plain_matching(self.graph)
        return pymatching.Matching.from_detector_error_model(_decomposed_model(self.graph), enable_correlations=True)

    def _in_batches(self, events: np.ndarray, errors: np.ndarray) -> None:
        shots = events.view(np.uint8)[:, : (self.graph.count + 7) // 8]
        for first in range(0, len(shots), _BATCH):
            stop_if_asked()
            rows = slice(first, first + _BATCH)
            found = self._matching.decode_batch(shots[rows], bit_packed_shots=True, bit_packed_predictions=True)
            errors.view(np.uint8)[rows, : found.shape[1]] = found

    def _one_by_one(self, events: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Which shots have a matching, and its edges."""
        decode = self._matching.decode_to_edges_array
        correlated = self.graph.is_correlated
        matched = np.zeros(len(events), np.bool_)
        pairs = [_NO_PAIRS] * len(events)
        for shot, words in enumerate(events.view(np.uint8)):
            stop_if_asked()
            with contextlib.suppress(ValueError):  # The edges alone cannot explain it.
                bits = unpack(words, self.graph.count)
                pairs[shot] = decode(bits, enable_correlations=correlated)
                matched[shot] = True
        return matched, pairs

    def propose(self, events: np.ndarray, errors: np.ndarray, up_to: float) -> tuple[np.ndarray, np.ndarray]:
        """Fills `errors`, which are zeros with a word for 64 mechanisms. Returns which shots have one, and their gaps.

        The gaps are rough. They may be infinite past `up_to`, and all are if that is not finite.
        """
        graph = self.graph
        with self._turn:
            if graph.is_whole and not graph.is_correlated and not np.isfinite(up_to):
                with contextlib.suppress(ValueError):  # Some shot is impossible.
                    self._in_batches(events, errors)
                    return np.ones(len(events), np.bool_), np.full(len(events), np.inf)
                errors[:] = 0
            matched, pairs = self._one_by_one(events)
        # A cycle is found from both ends, but may cost more on its way than it does in all.
        depth = max(up_to, 0) / 2 + _DETOUR * self._typical if np.isfinite(up_to) else 0.0
        pairs = [_NO_PAIRS, *pairs]
        bounds = np.cumsum([len(part) for part in pairs])
        return matched, lift(graph.edges, graph.crossing, np.concatenate(pairs), bounds, depth, errors)
