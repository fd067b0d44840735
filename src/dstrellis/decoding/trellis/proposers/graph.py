"""Finds the graph in a model, if it has one. It reads no `^`, no coordinates and no names.

The nodes are the detectors, and the *boundary*, which is one more node after them. An *edge* is a mechanism with two
detectors, or with one and the boundary. A *joint* mechanism is a sum of several edges, as a Y fault is of an X and a Z.
"""

import dataclasses
import functools

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from dstrellis.core.jit.hashing import CLASS_BITS, is_rival
from dstrellis.core.problem import Columns
from dstrellis.decoding.trellis.proposers.kernels.cycles import CycleGraph, lightest_of_all
from dstrellis.decoding.trellis.proposers.kernels.lifting import GraphEdges
from dstrellis.decoding.trellis.proposers.kernels.splitting import split

_MOST_UNLIKE = 0.1  # With a larger share of its faults neither edges nor like a Y, a model is not taken for a graph.
_ROOTS = 9  # The places from which a chain's span is measured. The middle of an experiment is all alike.
_MOST_RINGS = 64  # Each takes a search to find.


def _components(ends: np.ndarray, count: int) -> np.ndarray:
    """Labels each of `count` nodes with its connected component under these edges."""
    graph = scipy.sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


def _starts(sorted_keys: np.ndarray, count: int) -> np.ndarray:
    """Finds where each key from 0 to `count` begins in a sorted array."""
    return np.searchsorted(sorted_keys, np.arange(count + 1))


def _is_corner_y(ends: np.ndarray, boundary: int) -> np.ndarray:
    """Marks the mechanisms on two detectors that are really a Y at a corner, with one detector in each basis.

    As an edge, such a mechanism would join two graphs that are otherwise apart.
    """
    is_inner = ends[:, 1] < boundary
    touches_boundary = np.zeros(boundary + 1, np.bool_)
    touches_boundary[ends[~is_inner, 0]] = True
    suspect = touches_boundary[ends].all(axis=1)
    component = _components(ends[is_inner & ~suspect], boundary + 1)
    return suspect & (component[ends[:, 0]] != component[ends[:, 1]])


def _find_edges(columns: Columns, boundary: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the likeliest mechanism for each edge, and the edges' two ends, sorted by those ends."""
    sizes = np.diff(columns.starts)
    mechanisms = np.flatnonzero(sizes <= 2)
    first_entries = columns.starts[mechanisms]
    last_entries = first_entries + sizes[mechanisms] - 1
    high_ends = np.where(sizes[mechanisms] == 2, columns.rows[last_entries], boundary)
    ends = np.stack([columns.rows[first_entries], high_ends], axis=1)
    if len(mechanisms) < len(sizes):  # Only a model with larger mechanisms has Ys.
        kept = ~_is_corner_y(ends, boundary)
        mechanisms = mechanisms[kept]
        ends = ends[kept]
    order = np.lexsort((columns.costs[mechanisms], ends[:, 1], ends[:, 0]))
    is_first_of_edge = np.diff(ends[order], axis=0, prepend=-1).any(axis=1)
    order = order[is_first_of_edge]
    return mechanisms[order], ends[order]


def _is_edge_or_like_y(parts: np.ndarray, ends: np.ndarray, boundary: int) -> np.ndarray:
    """Marks the mechanisms that are at most one edge, or one edge in each of two separate graphs.

    Being a sum of edges is not enough, since anything is one where each detector has a readout error.
    """
    component_of_edge = _components(ends[ends[:, 1] < boundary], boundary)[ends[:, 0]]
    is_like_y = (parts[:, 2] < 0) & (component_of_edge[parts[:, 0]] != component_of_edge[parts[:, 1]])
    return (parts[:, 1] < 0) | is_like_y


def _weigh_edges(
    columns: Columns,
    mechanisms: np.ndarray,
    ends: np.ndarray,
    starts: np.ndarray,
    parts: np.ndarray,
    is_sum: np.ndarray,
) -> GraphEdges:
    """Works out each edge's cost, and how the joint mechanisms tie edges together."""
    chances = 1 / (1 + np.exp(columns.costs))
    used = parts >= 0
    # These two have an entry for each edge of each mechanism.
    entry_mechanisms = np.nonzero(used)[0]
    entry_edges = parts[used]
    with np.errstate(divide="ignore"):
        # An edge flips if an odd number of its mechanisms occur.
        edge_chances = -np.expm1(np.bincount(entry_edges, np.log1p(-2 * chances[entry_mechanisms]))) / 2
    cost_as_edges = (columns.costs[mechanisms][parts] * used).sum(axis=1)

    joint_entries = np.flatnonzero(used[entry_mechanisms, 1])
    joint_entries = joint_entries[np.argsort(entry_edges[joint_entries], kind="stable")]
    joints = entry_mechanisms[joint_entries]
    joint_edges = entry_edges[joint_entries]
    odds_against_joint = edge_chances[joint_edges] / chances[joints] - 1
    return GraphEdges(
        starts=starts,
        ends=ends,
        mechanisms=mechanisms,
        costs=np.log(1 / edge_chances - 1),
        joint_starts=_starts(joint_edges, len(ends)),
        joints=joints,
        implied=np.log(np.maximum(odds_against_joint, 1)),
        parts=parts,
        savings=np.where(is_sum, cost_as_edges - columns.costs, 0),
    )


@dataclasses.dataclass(frozen=True)
class MatchingGraph:
    """A model together with its graph."""

    columns: Columns
    count: int  # Of the detectors. It is also the boundary's number.
    edges: GraphEdges
    is_whole: bool  # Every mechanism is a sum of edges, in its observables too.

    @classmethod
    def find(cls, columns: Columns, count: int) -> "MatchingGraph | None":
        """Returns the model's graph, or None if matching on it would miss too much of the model."""
        mechanisms, ends = _find_edges(columns, count)
        if not len(mechanisms):
            return None
        starts = _starts(ends[:, 0], count)
        parts = split(columns.starts, columns.rows, starts, ends, columns.costs[mechanisms])
        labels_as_edges = np.bitwise_xor.reduce(columns.labels[mechanisms][parts] * (parts >= 0), axis=1)
        changes_class = is_rival.py_func(labels_as_edges ^ columns.labels)  # type: ignore[attr-defined]
        is_sum = (parts[:, 0] >= 0) & ~changes_class

        chances = 1 / (1 + np.exp(columns.costs))
        fits = is_sum & _is_edge_or_like_y(parts, ends, count)
        if chances[~fits].sum() > _MOST_UNLIKE * chances.sum():
            return None
        return cls(columns, count, _weigh_edges(columns, mechanisms, ends, starts, parts, is_sum), bool(is_sum.all()))

    @property
    def is_correlated(self) -> bool:
        """Whether some mechanism is several edges."""
        return len(self.edges.joints) > 0

    @functools.cached_property
    def cycle_graph(self) -> CycleGraph:
        """The graph as the search for light cycles takes it."""
        ends = self.edges.ends
        labels = self.columns.labels[self.edges.mechanisms]
        stays_in_window = (labels & ~CLASS_BITS) == 0  # A path that leaves the window gives no other class.
        is_inner = ends[:, 1] < self.count
        inner = np.flatnonzero(stays_in_window & is_inner)
        exits = np.flatnonzero(stays_in_window & ~is_inner)

        # Each row is a detector, a neighbour and the edge between them, once in each direction.
        steps = np.concatenate([np.c_[ends[inner], inner], np.c_[ends[inner, ::-1], inner]])
        steps = steps[np.argsort(steps[:, 0], kind="stable")]
        on_ring = np.zeros(self.count, np.bool_)
        no_exits = np.zeros((0, 2), np.int64)
        graph = CycleGraph(_starts(steps[:, 0], self.count), steps[:, 1:].astype(np.int32), labels, no_exits, on_ring)

        # Only the components in which an observable can flip are searched.
        component = _components(ends[inner], self.count)
        with_observables = np.unique(component[ends[stays_in_window & (labels != 0), 0]])
        costs = self.edges.costs.astype(np.float32)
        for index in with_observables[:_MOST_RINGS]:
            members = component == index
            on_ring[members] = lightest_of_all(graph, costs, int(members.argmax())) < np.inf
        exits = exits[np.isin(component[ends[exits, 0]], with_observables)]
        return graph._replace(exits=np.c_[ends[exits, 0], exits])

    @functools.cached_property
    def distance(self) -> float:
        """About the cost of the lightest cycle that flips an observable."""
        on_ring = self.cycle_graph.on_ring
        root = int(on_ring.argmax()) if on_ring.any() else -1
        return lightest_of_all(self.cycle_graph, self.edges.costs.astype(np.float32), root)

    def span_within(self, cost: float) -> int:
        """Measures how far along the detectors' numbering a chain of edges can get for this cost."""
        is_inner = self.edges.ends[:, 1] < self.count
        weights = np.maximum(self.edges.costs[is_inner], 1e-9)  # scipy takes a zero for no edge.
        graph = scipy.sparse.csr_array((weights, tuple(self.edges.ends[is_inner].T)), shape=(self.count, self.count))
        roots = np.linspace(0, self.count - 1, _ROOTS).astype(int)
        reached = np.isfinite(scipy.sparse.csgraph.dijkstra(graph, directed=False, indices=roots, limit=cost))
        return int(max(np.abs(np.flatnonzero(row) - root).max() for root, row in zip(roots, reached, strict=True)))
