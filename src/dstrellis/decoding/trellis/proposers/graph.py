"""Finds the graph in a model, if it has one. It reads no `^`, no coordinates and no names."""

import dataclasses
import functools

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from dstrellis.core.jit.hashing import CLASS_BITS, is_rival
from dstrellis.core.problem import Columns
from dstrellis.decoding.trellis.proposers.kernels.crossing import Crossing, lightest_of_all
from dstrellis.decoding.trellis.proposers.kernels.lifting import Edges
from dstrellis.decoding.trellis.proposers.kernels.splitting import split

_MOST_UNLIKE = 0.1  # of the faults, in mechanisms that are neither an edge nor like a Y
_ROOTS = 9
_MOST_RINGS = 64  # Each takes a search to find.


def _parts(ends: np.ndarray, count: int) -> np.ndarray:
    """The connected part of each detector."""
    graph = scipy.sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


def _starts(sorted_keys: np.ndarray, count: int) -> np.ndarray:
    return np.searchsorted(sorted_keys, np.arange(count + 1))


def _edge_mechanisms(columns: Columns, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest mechanism for each edge, and the edges' ends, in order."""
    sizes = np.diff(columns.starts)
    chosen = np.flatnonzero(sizes <= 2)
    first = columns.starts[chosen]
    ends = np.stack(
        [columns.rows[first], np.where(sizes[chosen] == 2, columns.rows[first + sizes[chosen] - 1], count)], 1
    )
    if len(chosen) < len(sizes):
        # A Y at a corner flips one detector of each basis. As an edge, it would join two graphs that are apart.
        inner = ends[:, 1] < count
        has_exit = np.zeros(count + 1, np.bool_)
        has_exit[ends[~inner, 0]] = True
        suspect = has_exit[ends].all(axis=1)
        part = _parts(ends[inner & ~suspect], count + 1)
        kept = ~suspect | (part[ends[:, 0]] == part[ends[:, 1]])
        chosen = chosen[kept]
        ends = ends[kept]
    order = np.lexsort((columns.costs[chosen], ends[:, 1], ends[:, 0]))
    order = order[np.diff(ends[order], axis=0, prepend=-1).any(axis=1)]
    return chosen[order], ends[order]


@dataclasses.dataclass(frozen=True)
class Graph:
    columns: Columns
    count: int
    edges: Edges
    is_whole: bool  # Every mechanism is a sum of edges, in its observables too.

    @classmethod
    def find(cls, columns: Columns, count: int) -> "Graph | None":
        mechanisms, ends = _edge_mechanisms(columns, count)
        if not len(mechanisms):
            return None
        starts = _starts(ends[:, 0], count)
        own_costs = columns.costs[mechanisms]
        parts = split(columns.starts, columns.rows, starts, ends, own_costs)
        chances = 1 / (1 + np.exp(columns.costs))
        used = parts >= 0
        cycles = np.bitwise_xor.reduce(columns.labels[mechanisms][parts] * used, axis=1) ^ columns.labels
        is_sum = used[:, 0] & ~is_rival.py_func(cycles)  # type: ignore[attr-defined]
        # Where each detector has a readout error, anything is a sum of edges. A Y is one edge in each of two graphs.
        graphs = _parts(ends[ends[:, 1] < count], count)[ends[:, 0]][parts[:, :2]]
        is_like_y = ~used[:, 2] & (graphs[:, 0] != graphs[:, 1])
        if chances[~is_sum | (used[:, 1] & ~is_like_y)].sum() > _MOST_UNLIKE * chances.sum():
            return None
        owners = np.nonzero(used)[0]
        members = parts[used]
        with np.errstate(divide="ignore"):
            totals = -np.expm1(np.bincount(members, np.log1p(-2 * chances[owners]))) / 2
        savings = np.where(is_sum, (own_costs[parts] * used).sum(axis=1) - columns.costs, 0)
        joint = np.flatnonzero(used[owners, 1])
        joint = joint[np.argsort(members[joint], kind="stable")]
        implied = np.log(np.maximum(totals[members[joint]] / chances[owners[joint]] - 1, 1))
        joints = _starts(members[joint], len(ends)), owners[joint], implied
        edges = Edges(starts, ends, mechanisms, np.log(1 / totals - 1), *joints, parts, savings)
        return cls(columns, count, edges, bool(is_sum.all()))

    @property
    def is_correlated(self) -> bool:
        return len(self.edges.joints) > 0

    @functools.cached_property
    def crossing(self) -> Crossing:
        ends = self.edges.ends
        labels = self.columns.labels[self.edges.mechanisms]
        count = self.count
        inside = labels & ~CLASS_BITS == 0  # A path that leaves the window is no rival.
        inner = inside & (ends[:, 1] < count)
        exits = np.flatnonzero(inside & ~inner)
        kept = np.flatnonzero(inner)
        steps = np.concatenate([np.c_[ends[kept], kept], np.c_[ends[kept, ::-1], kept]])
        steps = steps[np.argsort(steps[:, 0], kind="stable")]
        parts = _parts(ends[inner], count)
        on_ring = np.zeros(count, np.bool_)
        whole = Crossing(
            _starts(steps[:, 0], count), steps[:, 1:].astype(np.int32), labels, np.zeros((0, 2), np.int64), on_ring
        )
        # Only the parts in which an observable can flip are searched.
        labelled = np.unique(parts[ends[inside & (labels != 0), 0]])
        costs = self.edges.costs.astype(np.float32)
        for part in labelled[:_MOST_RINGS]:
            on_ring[parts == part] = lightest_of_all(whole, costs, int(np.argmax(parts == part))) < np.inf
        exits = exits[np.isin(parts[ends[exits, 0]], labelled)]
        return whole._replace(exits=np.c_[ends[exits, 0], exits])

    @functools.cached_property
    def distance(self) -> float:
        """About the cost of the lightest cycle that flips an observable."""
        root = int(self.crossing.on_ring.argmax()) if self.crossing.on_ring.any() else -1
        return lightest_of_all(self.crossing, self.edges.costs.astype(np.float32), root)

    def span_within(self, cost: float) -> int:
        """The most by which a chain of so light edges gains on the detectors' numbering, from a few places."""
        inner = self.edges.ends[:, 1] < self.count
        weights = np.maximum(self.edges.costs[inner], 1e-9)  # scipy takes a zero for no edge.
        graph = scipy.sparse.csr_array((weights, tuple(self.edges.ends[inner].T)), shape=(self.count,) * 2)
        roots = np.linspace(0, self.count - 1, _ROOTS).astype(int)
        reached = np.isfinite(scipy.sparse.csgraph.dijkstra(graph, directed=False, indices=roots, limit=cost))
        return int(max(np.abs(np.flatnonzero(row) - root).max() for root, row in zip(roots, reached, strict=True)))
