"""The search on one window: its tables, with the free mechanisms taken out, and the calls to its kernels."""

from typing import NamedTuple

import numpy as np

from dstrellis.trellis.search.kernels.building import build_graph, set_costs
from dstrellis.trellis.search.kernels.elimination import Basis, Columns, eliminate, reduce_events, restore
from dstrellis.trellis.search.kernels.graph import Graph
from dstrellis.trellis.search.kernels.rounds import Batch
from dstrellis.trellis.search.settings import CHEAP, FREE, NEARLY_FREE_SHARE, Steering, overshoot, typical_cost
from dstrellis.trellis.search.workspace import Bench

MAX_BASIS_BYTES = 1 << 30
MAX_NEIGHBOUR_PAIRS = 300_000_000


def neighbour_pairs(starts: np.ndarray) -> int:
    """Of a CSC matrix. Building its tables takes time in proportion."""
    sizes = np.diff(starts).astype(np.int64)
    return int(sizes @ sizes)


def _cheapest_first(costs: np.ndarray, limit: float) -> np.ndarray:
    chosen = np.flatnonzero(costs <= limit)
    return chosen[np.argsort(costs[chosen], kind="stable")]


def _nearly_free(costs: np.ndarray) -> np.ndarray:
    """Those so much cheaper than the rest that a sweep could drown in them."""
    return _cheapest_first(costs, min(NEARLY_FREE_SHARE * typical_cost(costs), CHEAP))


def _graph_of(columns: Columns, count: int) -> Graph:
    graph = build_graph(columns.starts, columns.rows, columns.labels, count)
    set_costs(graph, columns.costs, overshoot(typical_cost(columns.costs)), True)
    return graph


class _Reduction(NamedTuple):
    origins: np.ndarray
    basis: Basis
    unseen: float


class Solver:
    """Free mechanisms are eliminated. Nearly free ones are too, but only to find a first answer."""

    def __init__(self, columns: Columns, count: int, rounded: np.ndarray | None = None) -> None:
        """With `rounded`, those mechanisms are the ones that count as free."""
        self.columns, self.count, self._reduction, self._rough = columns, count, None, None
        if len(free := _cheapest_first(columns.costs, FREE) if rounded is None else rounded):
            if (size := min(len(free), count) * count // 4) > MAX_BASIS_BYTES:
                raise ValueError(
                    f"The {len(free):,} free mechanisms need {size:,} bytes, and the limit is {MAX_BASIS_BYTES:,}."
                )
            reduced, *rest = eliminate(columns, free, count)
            if neighbour_pairs(reduced.starts) <= MAX_NEIGHBOUR_PAIRS:  # Else the fill-in costs more than it saves.
                columns, self._reduction = reduced, _Reduction(*rest)
        if rounded is None and len(nearly := _nearly_free(columns.costs)):
            self._rough = Solver(columns, count, nearly)
        self.graph = _graph_of(columns, count)

    def solve(self, events: np.ndarray, steering: Steering, bench: Bench) -> Batch:
        reduced = reduce_events(self._reduction.basis, events) if self._reduction else events
        first = self._rough.solve(reduced, steering, bench) if self._rough else None
        found = _search(self.graph, reduced, steering, bench, first)
        if self._reduction is None:
            return found
        origins, basis, unseen = self._reduction
        errors = restore(self.columns, origins, basis, events.copy(), found.errors)
        return found._replace(errors=errors, gaps=np.minimum(found.gaps, np.float32(unseen)))

    def solve_at(self, costs: np.ndarray, events: np.ndarray, steering: Steering, bench: Bench) -> Batch:
        """With other costs for the first so many mechanisms. Only free and nearly free ones call for new tables."""
        costs = np.concatenate([costs, self.columns.costs[len(costs) :]])
        if len(_nearly_free(costs)):
            return Solver(self.columns._replace(costs=costs), self.count).solve(events, steering, bench)
        if self not in bench.adjustable:
            bench.adjustable[self] = _graph_of(self.columns, self.count)
        set_costs(bench.adjustable[self], costs, 0.0, False)
        return _search(bench.adjustable[self], events, steering, bench)


def _search(graph: Graph, events: np.ndarray, steering: Steering, bench: Bench, first: Batch | None = None) -> Batch:
    shots = len(events)
    batch = Batch(
        events,
        np.zeros((shots, graph.size // 64 + 1), np.uint64),
        np.empty(shots, np.float32),
        np.zeros(shots, np.bool_),
    )
    if first:
        batch.errors[first.settled], batch.settled[:] = first.errors[first.settled], first.settled
    bench.run(graph, steering, batch)
    return batch
