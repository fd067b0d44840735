"""The way into the search, for one window. It deals with erasures, and leaves the rest to `pipeline.py`."""

import functools
from typing import NamedTuple

import numpy as np

from dstrellis.core.problem import Columns
from dstrellis.decoding.trellis.samples import sample_of
from dstrellis.decoding.trellis.search.frontier.kernels.judging import WindowScope
from dstrellis.decoding.trellis.search.heralds import Heralds
from dstrellis.decoding.trellis.search.kernels.elimination import FreeBasis, eliminate, reduce_events, restore
from dstrellis.decoding.trellis.search.pipeline import SearchPipeline, SearchRequest
from dstrellis.decoding.trellis.search.plans import SearchPlans
from dstrellis.decoding.trellis.search.quick.kernels.shots import WindowAnswers
from dstrellis.decoding.trellis.search.runner import SweepRunner

MAX_BASIS_BYTES = 1 << 30
MAX_NEIGHBOUR_PAIRS = 300_000_000
_FREE = 0.01  # A mechanism that costs no more is eliminated. Rounding dearer ones to zero loses accuracy.
_SAMPLE_SHOTS = 8
# What it costs to build the tables for one shot, in branchings of the quick sweep.
_BRANCHINGS_PER_GRAPH = 400
_ENTRIES_PER_BRANCHING = 20


def neighbour_pairs(starts: np.ndarray) -> int:
    """Counts the pairs of detectors that the columns of a CSC matrix join. Building tables takes time in proportion."""
    sizes = np.diff(starts).astype(np.int64)
    return int(sizes @ sizes)


class _Reduction(NamedTuple):
    """A window with its free mechanisms eliminated."""

    columns: Columns
    origins: np.ndarray  # For each of those, the likeliest of the window's own columns that became it.
    basis: FreeBasis
    unseen_gap: float  # The cost of the cheapest change of class that no remaining detector sees.


def _without_free_mechanisms(columns: Columns, count: int) -> _Reduction | None:
    """Returns None if there are none, or if eliminating them would fill the matrix in too much."""
    free = np.flatnonzero(columns.costs <= _FREE)
    if not len(free):
        return None
    size = min(len(free), count) * count // 4
    if size > MAX_BASIS_BYTES:
        raise ValueError(
            f"The {len(free):,} free mechanisms need {size:,} bytes, and the limit is {MAX_BASIS_BYTES:,}."
        )
    cheapest_first = free[np.argsort(columns.costs[free], kind="stable")]
    reduction = _Reduction(*eliminate(columns, cheapest_first, count))
    return reduction if neighbour_pairs(reduction.columns.starts) <= MAX_NEIGHBOUR_PAIRS else None


class WindowSolver:
    """Decodes a window of `count` detectors. `is_for_one_shot` is as for `SearchPipeline`."""

    def __init__(self, columns: Columns, count: int, plans: SearchPlans, *, is_for_one_shot: bool = False) -> None:
        self.columns = columns
        self.count = count
        self._plans = plans
        self._reduction = _without_free_mechanisms(columns, count)
        searched = self._reduction.columns if self._reduction else columns
        self.pipeline = SearchPipeline(searched, count, plans, is_for_one_shot=is_for_one_shot)

    def _search(
        self, events: np.ndarray, scope: WindowScope, request: SearchRequest, runner: SweepRunner
    ) -> WindowAnswers:
        """Decodes with the window's own costs."""
        reduction = self._reduction
        if reduction is None:
            return self.pipeline.solve(events, scope, request, runner)
        found = self.pipeline.solve(reduce_events(reduction.basis, events), scope, request, runner)
        errors = restore(self.columns, reduction.origins, reduction.basis, events.copy(), found.errors)
        return WindowAnswers(errors, np.minimum(found.gaps, np.float32(reduction.unseen_gap)), found.settled)

    @functools.cached_property
    def heralds(self) -> Heralds | None:
        """The window's heralds, if they are worth using.

        They give each shot tables of its own. That pays only if the plain search, on a fixed sample, takes more work.
        """
        heralds = Heralds.find(self.columns, self.count)
        if heralds is None:
            return None
        runner = SweepRunner()
        branchings_to_build = _BRANCHINGS_PER_GRAPH + len(self.columns.rows) / _ENTRIES_PER_BRANCHING
        for events in sample_of(self.columns, self.count, _SAMPLE_SHOTS):
            self._search(events[None], WindowScope(self.count, self.count), SearchRequest(), runner)
            if runner.branchings > _SAMPLE_SHOTS * branchings_to_build:
                return heralds
        return None

    def solve(
        self,
        events: np.ndarray,
        costs: np.ndarray | None,
        scope: WindowScope,
        request: SearchRequest,
        runner: SweepRunner,
    ) -> WindowAnswers:
        """Decodes a batch. `costs` may have a row for each shot, with its own costs for the first mechanisms."""
        if not len(events) or (costs is None and not self.heralds):
            return self._search(events, scope, request, runner)

        def solve_one(columns: Columns, shot: np.ndarray) -> WindowAnswers:
            solver = WindowSolver(columns, self.count, self._plans, is_for_one_shot=True)
            found = solver._search(shot, scope, request, runner)
            return found._replace(errors=found.errors[:, : len(columns.costs) // 64 + 1])

        answers = []
        for row, shot in enumerate(events[:, None]):
            own_costs = self.columns.costs
            if costs is not None:
                own_costs = np.concatenate([costs[row], own_costs[costs.shape[1] :]])
            if self.heralds:
                answers.append(self.heralds.solve(own_costs, shot, solve_one))
            else:
                answers.append(solve_one(self.columns._replace(costs=own_costs), shot))
        return WindowAnswers(*map(np.concatenate, zip(*answers, strict=True)))
