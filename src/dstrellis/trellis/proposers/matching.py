"""PyMatching, correlated wherever the model is, as a source of errors."""

import contextlib
import functools
from typing import Any

import numpy as np
import scipy.sparse
import stim

from dstrellis.trellis.problem import parity_matrix
from dstrellis.trellis.proposers.graph import Graph
from dstrellis.trellis.proposers.kernels.lifting import lift
from dstrellis.trellis.threads import stop_if_asked

_DETOUR = 1.5  # typical edges


def _decomposed_model(graph: Graph) -> stim.DetectorErrorModel:
    names = [f"D{low}" if high == graph.count else f"D{low} D{high}" for low, high in graph.edges.ends.tolist()]
    chances, sizes = 1 / (1 + np.exp(graph.columns.costs)), (graph.edges.parts >= 0).sum(axis=1)
    lines = [f"detector D{graph.count - 1}"]
    for size in np.unique(sizes[sizes > 0]).tolist():
        rows = zip(chances[sizes == size].tolist(), graph.edges.parts[sizes == size, :size].tolist(), strict=True)
        lines += [f"error({chance:.6g}) {' ^ '.join([names[edge] for edge in edges])}" for chance, edges in rows]
    return stim.DetectorErrorModel("\n".join(lines))


class Matcher:
    """PyMatching holds the GIL while it decodes, so threads can share one."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self._typical = graph, np.average(graph.edges.costs, weights=np.exp(-graph.edges.costs))

    def __reduce__(self) -> tuple[type, tuple[Graph]]:
        return Matcher, (self.graph,)

    @functools.cached_property
    def _matching(self) -> Any:
        import pymatching

        if self.graph.is_correlated:
            return pymatching.Matching.from_detector_error_model(
                _decomposed_model(self.graph), enable_correlations=True
            )
        ends, count = self.graph.edges.ends, self.graph.count
        edges, sides = np.nonzero(ends < count)
        checks = scipy.sparse.csc_matrix(
            (np.ones(len(edges), np.uint8), (ends[edges, sides], edges)), (count, len(ends))
        )
        own = np.arange(len(ends))
        mechanisms = parity_matrix(self.graph.edges.mechanisms, own, (len(self.graph.columns.costs), len(own)))
        return pymatching.Matching.from_check_matrix(
            checks, weights=self.graph.edges.costs, faults_matrix=mechanisms, use_virtual_boundary_node=True
        )

    def _propose_at_once(self, events: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where edges are mechanisms and no gaps are wanted, one call does for all shots."""
        shots = events.view(np.uint8)[:, : (self.graph.count + 7) // 8]
        found = self._matching.decode_batch(shots, bit_packed_shots=True, bit_packed_predictions=True)
        errors.view(np.uint8)[:, : found.shape[1]] ^= found
        return np.ones(len(events), np.bool_), np.full(len(events), np.inf)

    def propose(self, events: np.ndarray, errors: np.ndarray, up_to: float) -> tuple[np.ndarray, np.ndarray]:
        """Adds to `errors`, a word for 64 mechanisms. Returns which shots have a matching, and their gaps.

        The gaps are rough. They may be infinite past `up_to`, and all are if that is not finite.
        """
        decode, correlated = self._matching.decode_to_edges_array, self.graph.is_correlated
        if not correlated and not np.isfinite(up_to):
            with contextlib.suppress(ValueError):
                return self._propose_at_once(events, errors)
        matched, pairs = np.zeros(len(events), np.bool_), [np.zeros((0, 2), np.int64)] * (len(events) + 1)
        for shot, words in enumerate(events.view(np.uint8)):
            stop_if_asked()
            with contextlib.suppress(ValueError):  # The edges alone cannot explain it.
                bits = np.unpackbits(words, count=self.graph.count, bitorder="little").view(np.bool_)
                pairs[shot + 1], matched[shot] = decode(bits, enable_correlations=correlated), True
        # A cycle is found from both ends, but may cost more on its way than it does in all.
        depth = max(up_to, 0) / 2 + _DETOUR * self._typical if np.isfinite(up_to) else 0.0
        bounds = np.cumsum([len(part) for part in pairs])
        return matched, lift(self.graph.edges, self.graph.crossing, np.concatenate(pairs), bounds, depth, errors)
