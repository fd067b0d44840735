"""The search on one window, with its free mechanisms taken out."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dstrellis.core.problem import Columns
from dstrellis.decoding.trellis.samples import sample_of
from dstrellis.decoding.trellis.search.frontier.kernels.judging import WindowScope
from dstrellis.decoding.trellis.search.heralds import Heralds
from dstrellis.decoding.trellis.search.kernels.elimination import FreeBasis, eliminate, reduce_events, restore
from dstrellis.decoding.trellis.search.quick.kernels.shots import WindowAnswers
from dstrellis.decoding.trellis.search.runner import SweepRunner
from dstrellis.decoding.trellis.search.settings import FREE, ScaledSettings
from dstrellis.decoding.trellis.search.stages import SearchRequest, SearchStages

MAX_BASIS_BYTES = 1 << 30
MAX_NEIGHBOUR_PAIRS = 300_000_000
_SAMPLE = 8
_BRANCHINGS_PER_GRAPH, _ENTRIES_PER_BRANCHING = 400, 20  # What building one costs, in branchings.


def neighbour_pairs(starts: np.ndarray) -> int:
    """Of a CSC matrix. Building its tables takes time in proportion."""
    sizes = np.diff(starts).astype(np.int64)
    return int(sizes @ sizes)


class _Reduction(NamedTuple):
    origins: np.ndarray
    basis: FreeBasis
    unseen: float


class WindowSolver:
    def __init__(self, columns: Columns, count: int, steering: ScaledSettings) -> None:
        self.columns, self.count, self._steering, self._reduction = columns, count, steering, None
        if len(free := np.flatnonzero(columns.costs <= FREE)):
            if (size := min(len(free), count) * count // 4) > MAX_BASIS_BYTES:
                raise ValueError(
                    f"The {len(free):,} free mechanisms need {size:,} bytes, and the limit is {MAX_BASIS_BYTES:,}."
                )
            reduced, *rest = eliminate(columns, free[np.argsort(columns.costs[free], kind="stable")], count)
            if neighbour_pairs(reduced.starts) <= MAX_NEIGHBOUR_PAIRS:  # Else the fill-in costs more than it saves.
                columns, self._reduction = reduced, _Reduction(*rest)
        self.stages = SearchStages(columns, count, steering)

    def _reduced(self, solve: Callable[..., WindowAnswers], events: np.ndarray, *how: object) -> WindowAnswers:
        if self._reduction is None:
            return solve(events, *how)
        origins, basis, unseen = self._reduction
        found = solve(reduce_events(basis, events), *how)
        errors = restore(self.columns, origins, basis, events.copy(), found.errors)
        return found._replace(errors=errors, gaps=np.minimum(found.gaps, np.float32(unseen)))

    @functools.cached_property
    def heralds(self) -> Heralds | None:
        """They give each shot tables of its own. That pays only where, on a fixed sample, the plain search labours."""
        if (heralds := Heralds.find(self.columns, self.count)) is None:
            return None
        runner, scope = SweepRunner(), WindowScope(self.count, self.count)
        rebuilding = _BRANCHINGS_PER_GRAPH + len(self.columns.rows) / _ENTRIES_PER_BRANCHING
        for events in sample_of(self.columns, self.count, _SAMPLE):
            self._reduced(self.stages.solve, events[None], scope, SearchRequest(), runner)
            if runner.branchings > _SAMPLE * rebuilding:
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
        """`costs` has a row for each shot, which replaces those of the first so many mechanisms."""
        if not len(events) or (costs is None and not self.heralds):
            return self._reduced(self.stages.solve, events, scope, request, runner)

        def once(columns: Columns, shot: np.ndarray) -> WindowAnswers:
            own = WindowSolver(columns, self.count, self._steering)
            found = own._reduced(own.stages.solve_once, shot, scope, request, runner)
            return found._replace(errors=found.errors[:, : len(columns.costs) // 64 + 1])

        found, usual = [], self.columns.costs
        for row, shot in enumerate(events[:, None]):
            own = usual if costs is None else np.concatenate([costs[row], usual[costs.shape[1] :]])
            found.append(
                self.heralds.solve(own, shot, once) if self.heralds else once(self.columns._replace(costs=own), shot)
            )
        return WindowAnswers(*map(np.concatenate, zip(*found, strict=True)))
