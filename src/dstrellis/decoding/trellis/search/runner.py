"""Runs the search's kernels, with a workspace for each thread that all windows share."""

import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from dstrellis.decoding.trellis.search.frontier import workspace as frontier
from dstrellis.decoding.trellis.search.frontier.kernels.beliefs import FrontierTable
from dstrellis.decoding.trellis.search.frontier.kernels.judging import WindowScope
from dstrellis.decoding.trellis.search.frontier.kernels.ladder import LadderBatch, climb
from dstrellis.decoding.trellis.search.frontier.kernels.states import WORK
from dstrellis.decoding.trellis.search.quick import workspace as quick
from dstrellis.decoding.trellis.search.quick.kernels.beam import BRANCHINGS
from dstrellis.decoding.trellis.search.quick.kernels.graph import QuickGraph
from dstrellis.decoding.trellis.search.quick.kernels.shots import QuickPlan, WindowAnswers, settle
from dstrellis.decoding.trellis.threads import stop_if_asked

WORK_PER_BRANCHING = 4  # The frontier's steps take that much less time.


class _KernelWithWorkspace:
    """One kernel, and its workspace, which is replaced when a window needs a larger one."""

    def __init__(self, kernel: Any, needs: Any) -> None:
        self._kernel, self._needs = kernel, needs
        self._compiled: Callable[..., Any] | None = None
        self._last: tuple[Any, Any] = None, None
        self.workspace: Any = None

    def __call__(self, tables: Any, plan: Any, *others: Any) -> Any:
        if tables is not self._last[0] or plan is not self._last[1]:
            needs = self._needs._make(map(max, self._needs, self._needs.of(tables, plan)))
            if needs != self._needs:
                self._needs, self.workspace = needs, needs.workspace()
            self._last = tables, plan
        arguments = tables, self.workspace, plan, *others
        if self._compiled is None:  # The types never change, and finding them takes longer than a small batch does.
            self._compiled = self._kernel.compile(numba.typeof(arguments).types)
        stop_if_asked()
        return self._compiled(*arguments)


class SweepRunner(threading.local):
    def __init__(self) -> None:
        self.branchings = 0  # so far. All work is counted as the quick sweep's branchings that take as long.
        self._quick, self._frontier = (
            _KernelWithWorkspace(settle, quick.QuickSizes()),
            _KernelWithWorkspace(climb, frontier.FrontierSizes()),
        )

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SweepRunner, ()

    def settle(self, graph: QuickGraph, plan: QuickPlan, events: np.ndarray, found: WindowAnswers) -> None:
        row = 0
        while row < len(events):
            row = self._quick(graph, plan, events, found, row)
            counts = self._quick.workspace.beam.counts
            self.branchings, counts[BRANCHINGS] = self.branchings + int(counts[BRANCHINGS]), 0

    def climb(self, table: FrontierTable, rungs: np.ndarray, batch: LadderBatch, scope: WindowScope) -> None:
        while not self._frontier(table, rungs, batch, scope):
            pass
        counts = self._frontier.workspace.states.counts
        self.branchings, counts[WORK] = self.branchings + int(counts[WORK]) // WORK_PER_BRANCHING, 0
