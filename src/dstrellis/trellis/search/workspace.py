"""The memory in which the search's kernels work. Much of it is touched only by the hardest shots."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np

from dstrellis.jit.lanes import LANES
from dstrellis.trellis.search.kernels.answers import PART, ROWS, Sets
from dstrellis.trellis.search.kernels.beam import BRANCHINGS, FREE, PATH, STATE, Beam
from dstrellis.trellis.search.kernels.doubt import SHOT, Shots
from dstrellis.trellis.search.kernels.graph import NONE, Graph
from dstrellis.trellis.search.kernels.guide import Fit, Guide
from dstrellis.trellis.search.kernels.orders import Order
from dstrellis.trellis.search.kernels.rounds import Batch, Workspace, settle
from dstrellis.trellis.search.kernels.sweep import BRANCHINGS_PER_STATE, EXTRA_BRANCHINGS
from dstrellis.trellis.search.settings import Steering
from dstrellis.trellis.threads import stop_if_asked


class Needs(NamedTuple):
    detectors: int
    mechanisms: int
    options: int
    states: int
    branchings: int

    @classmethod
    def of(cls, graph: Graph, steering: Steering) -> "Needs":
        sizes = len(graph.detectors), len(graph.mechanisms), len(graph.options)
        return cls(*sizes, steering.most_states, steering.plan.branchings)


def _aligned(count: int, dtype: type) -> np.ndarray:
    """Starting on a cache line, so that no vector straddles two."""
    size = count * np.dtype(dtype).itemsize
    room = np.zeros(size + 64, np.uint8)
    return room[-room.ctypes.data % 64 :][:size].view(dtype)


def most_in_a_sweep(needs: Needs) -> int:
    """A bound on one sweep's branchings and escapes."""
    one_state = BRANCHINGS_PER_STATE + EXTRA_BRANCHINGS + 1
    return needs.branchings + BRANCHINGS_PER_STATE * needs.states + one_state * (needs.detectors + 1)


def _beam(needs: Needs, words: int) -> Beam:
    size, row = (4 * needs.states // LANES + 6) * LANES, -(-2 * words // 8) * 8
    states = np.zeros(size, STATE)
    states["pivot"] = -1
    members, counts = np.zeros((3, size), np.int32), np.zeros(6, np.int64)
    members[FREE], counts[FREE] = np.arange(size)[::-1], size
    residuals, scores = _aligned(size * row, np.uint64).reshape(size, row), _aligned(2 * size, np.float32)
    scores[:] = NONE
    return Beam(
        states=states,
        paths=np.zeros(2 * size, PATH),
        residuals=residuals,
        chunks=residuals.view(np.uint16),
        slots=np.zeros(2 << size.bit_length(), np.int32),
        members=members,
        scores=scores.reshape(2, size),
        trail=np.empty((2 * most_in_a_sweep(needs), 2), np.int32),
        counts=counts,
        cleared=np.empty((needs.detectors + 1, 2), np.int32),
        rises=_aligned(needs.options + LANES, np.int16),
    )


def new_workspace(needs: Needs) -> Workspace:
    count, words, mechanisms = needs.detectors + 1, needs.detectors // 64 + 1, needs.mechanisms + 1

    def by_detector(dtype: type, *rows: int) -> np.ndarray:
        return np.zeros((*rows, count), dtype)

    factors = _aligned(count * LANES, np.float32)
    return Workspace(
        _beam(needs, words),
        Guide(
            events=np.zeros((1, words), np.uint64),
            prices=by_detector(np.int16),
            listed=by_detector(np.int32),
            reliefs=by_detector(np.int16),
            rises=_aligned(needs.options + LANES, np.int16),
            filled=by_detector(np.int64),
            sweeps=np.zeros(1, np.int64),
        ),
        Fit(
            fired=by_detector(np.uint32),
            factors=factors,
            factor_bits=factors.view(np.int32),
            sums=_aligned(count * LANES, np.float32),
            prices=_aligned(count * LANES, np.int16),
            rises=_aligned(mechanisms * LANES, np.int16),
            pairings=np.ones(LANES, np.float32),
            ceilings=np.ones(LANES, np.float32),
        ),
        Order(
            ranks=by_detector(np.int32),
            ranked=by_detector(np.int32),
            due=by_detector(np.int32),
            tally=np.zeros(2 * count, np.int32),
            events=by_detector(np.int32),
            pulls=by_detector(np.float32),
            scales=by_detector(np.float32),
        ),
        Sets(
            lists=np.empty((ROWS, mechanisms), np.int32),
            sizes=np.zeros(ROWS, np.int64),
            marks=np.zeros(mechanisms, np.uint8),
            owners=np.full(count, -1, np.int32),
            parts=np.empty(mechanisms, PART),
        ),
        Shots(
            records=np.zeros(LANES, SHOT),
            events=np.zeros((LANES, words), np.uint64),
            freed=np.zeros((LANES, words), np.uint64),
            prices=by_detector(np.float32, LANES),
            disputes=by_detector(np.float32, LANES),
            levels=by_detector(np.int32, LANES),
            pulls=by_detector(np.float32),
        ),
    )


def workspace_bytes(needs: Needs) -> int:
    return sum(array.nbytes for part in new_workspace(needs) for array in part if isinstance(array, np.ndarray))


class Bench(threading.local):
    """Runs the kernel for all windows in one workspace a thread, which it replaces when a graph needs a larger one."""

    def __init__(self) -> None:
        self.adjustable: dict[object, Graph] = {}  # by solver: a graph whose costs this thread may change
        self._needs = Needs(0, 0, 0, 0, 0)
        self._workspace: Workspace | None = None
        self._last: tuple[Graph | None, Steering | None] = None, None
        self._settle: Callable[..., tuple[int, bool]] | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Bench, ()

    @property
    def branchings(self) -> int:
        """So far."""
        return int(self._workspace.beam.counts[BRANCHINGS]) if self._workspace else 0

    def _make_room(self, graph: Graph, steering: Steering) -> None:
        needs = Needs(*map(max, self._needs, Needs.of(graph, steering)))
        if self._workspace is None or needs != self._needs:
            larger = new_workspace(needs)
            larger.beam.counts[BRANCHINGS] = self.branchings
            self._needs, self._workspace = needs, larger
        self._last = graph, steering

    def run(self, graph: Graph, steering: Steering, batch: Batch) -> None:
        if graph is not self._last[0] or steering is not self._last[1]:
            self._make_room(graph, steering)
        arguments, row, done = (graph, self._workspace, *steering, batch), 0, False
        if self._settle is None:  # The types never change, and finding them takes longer than a small batch does.
            self._settle = settle.compile(numba.typeof((*arguments, row)).types)  # type: ignore[attr-defined]
        while not done:
            stop_if_asked()
            row, done = self._settle(*arguments, row)
