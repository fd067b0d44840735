"""Runs the search's kernels. Each thread has a workspace for each kernel, which all windows share."""

import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from dstrellis.decoding.trellis.search.frontier.kernels.judging import WindowScope
from dstrellis.decoding.trellis.search.frontier.kernels.model import FactoredModel
from dstrellis.decoding.trellis.search.frontier.kernels.rung import LadderBatch, RungPlan, climb_rung
from dstrellis.decoding.trellis.search.frontier.workspace import FrontierSizes
from dstrellis.decoding.trellis.search.quick.kernels.graph import QuickGraph
from dstrellis.decoding.trellis.search.quick.kernels.shots import QuickPlan, WindowAnswers, sweep_shots
from dstrellis.decoding.trellis.search.quick.workspace import QuickSizes
from dstrellis.decoding.trellis.threads import stop_if_asked

WORK_PER_BRANCHING = 4  # So many units of the frontier's work take as long as one branching of the quick sweep.


class _ResumableKernel:
    """A kernel that goes through a batch in portions, with its workspace.

    The kernel takes its tables, the workspace, a plan, any other arguments, and the shot to go on from. It returns the
    next such shot, and the work that it did.
    """

    def __init__(self, kernel: Any, sizes: QuickSizes | FrontierSizes) -> None:
        self._kernel = kernel
        self._sizes: Any = sizes
        self._workspace: Any = None
        self._last_tables: Any = None
        self._last_plan: Any = None
        self._compiled: Callable[..., tuple[int, int]] | None = None

    def _make_room(self, tables: Any, plan: Any) -> None:
        if tables is self._last_tables and plan is self._last_plan:
            return  # On a small model, the rest would take as long as the kernel does.
        sizes = self._sizes._make(map(max, self._sizes, self._sizes.of(tables, plan)))
        if sizes != self._sizes:
            self._workspace = sizes.workspace()
            self._sizes = sizes
        self._last_tables = tables
        self._last_plan = plan

    def run(self, num_shots: int, tables: Any, plan: Any, *others: Any) -> int:
        """Goes through all the shots, and returns the work."""
        self._make_room(tables, plan)
        arguments = (tables, self._workspace, plan, *others)
        if self._compiled is None:  # The types never change, and finding them takes longer than a small batch does.
            self._compiled = self._kernel.compile(numba.typeof((*arguments, 0)).types)
        shot = 0
        total_work = 0
        while shot < num_shots:
            stop_if_asked()
            shot, work = self._compiled(*arguments, shot)
            total_work += work
        return total_work


class SweepRunner(threading.local):
    def __init__(self) -> None:
        self.branchings = 0  # So far. All work is counted as the quick sweep's branchings that take as long.
        self._quick = _ResumableKernel(sweep_shots, QuickSizes())
        self._frontier = _ResumableKernel(climb_rung, FrontierSizes())

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SweepRunner, ()

    def sweep_quickly(
        self, graph: QuickGraph, plan: QuickPlan, events: np.ndarray, rows: np.ndarray, found: WindowAnswers
    ) -> None:
        self.branchings += self._quick.run(len(rows), graph, plan, events, rows, found)

    def climb_rung(
        self, model: FactoredModel, rung: RungPlan, batch: LadderBatch, scope: WindowScope, rows: np.ndarray
    ) -> None:
        self.branchings += self._frontier.run(len(rows), model, rung, batch, scope, rows) // WORK_PER_BRANCHING
