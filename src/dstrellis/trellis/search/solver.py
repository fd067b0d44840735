"""The search on one window: its tables, with the free mechanisms taken out, and the calls to its kernels."""

import functools
from typing import NamedTuple

import numpy as np

from dstrellis.trellis.search.kernels.building import build_graph, set_costs
from dstrellis.trellis.search.kernels.elimination import Basis, Columns, eliminate, reduce_events, restore
from dstrellis.trellis.search.kernels.graph import Graph
from dstrellis.trellis.search.kernels.rounds import Batch, settle
from dstrellis.trellis.search.settings import Settings, Steering, overshoot, typical_cost
from dstrellis.trellis.search.workspace import Bench

MAX_BASIS_BYTES = 1 << 30
_NEVER_FREE = 1.0  # a cost: p = 0.27


def free_mechanisms(costs: np.ndarray) -> np.ndarray:
    """Those so much cheaper than the rest that a sweep would drown in them, and that little is lost by rounding."""
    cheap = costs < _NEVER_FREE
    if not cheap.any():
        return np.zeros(0, np.int64)
    limit = Settings.free_share * typical_cost(costs[~cheap]) if not cheap.all() else 0
    free = np.flatnonzero(cheap & (costs <= max(limit, 1e-9)))
    return free[np.argsort(costs[free], kind="stable")]


def _graph_of(columns: Columns, count: int) -> Graph:
    graph = build_graph(columns.starts, columns.rows, columns.labels, count)
    set_costs(graph, columns.costs, overshoot(typical_cost(columns.costs)), True)
    return graph


class _Reduction(NamedTuple):
    origins: np.ndarray
    basis: Basis
    unseen: float


class Solver:
    def __init__(self, columns: Columns, count: int) -> None:
        self.columns, self.count, self._reduction = columns, count, None
        if len(free := free_mechanisms(columns.costs)):
            if (size := min(len(free), count) * count // 4) > MAX_BASIS_BYTES:
                raise ValueError(
                    f"The {len(free):,} free mechanisms need {size:,} bytes, and the limit is {MAX_BASIS_BYTES:,}."
                )
            columns, *rest = eliminate(columns, free, count)
            self._reduction = _Reduction(*rest)
        self.graph = _graph_of(columns, count)

    @functools.cached_property
    def _adjustable(self) -> Graph:
        return _graph_of(self.columns, self.count)

    def solve(self, events: np.ndarray, steering: Steering, bench: Bench) -> Batch:
        if self._reduction is None:
            return _search(self.graph, events, steering, bench)
        origins, basis, unseen = self._reduction
        found = _search(self.graph, reduce_events(basis, events), steering, bench)
        errors = restore(self.columns, origins, basis, events, found.errors)
        return found._replace(errors=errors, gaps=np.minimum(found.gaps, np.float32(unseen)))

    def solve_at(self, costs: np.ndarray, events: np.ndarray, steering: Steering, bench: Bench) -> Batch:
        """With other costs for the first so many mechanisms. Only free ones call for new tables."""
        costs = np.concatenate([costs, self.columns.costs[len(costs) :]])
        if len(free_mechanisms(costs)):
            return Solver(self.columns._replace(costs=costs), self.count).solve(events, steering, bench)
        set_costs(self._adjustable, costs, 0.0, False)
        return _search(self._adjustable, events, steering, bench)


def _search(graph: Graph, events: np.ndarray, steering: Steering, bench: Bench) -> Batch:
    shots, work = len(events), bench.workspace(graph, steering)
    errors = np.zeros((shots, graph.size // 64 + 1), np.uint64)
    batch, row, done = Batch(events, errors, np.empty(shots, np.float32), np.empty(shots, np.bool_)), 0, False
    while not done:
        row, done = settle(graph, work, steering.plan, steering.rungs, batch, row)
    return batch
