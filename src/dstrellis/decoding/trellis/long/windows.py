"""Decides how long the windows are, and cuts an experiment into them. All lengths are counted in detectors."""

import dataclasses
import hashlib
import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse
import scipy.special

from dstrellis.core.jit.hashing import CLASS_BITS
from dstrellis.core.matrices import as_int64, random_keys
from dstrellis.core.problem import Columns, Problem
from dstrellis.decoding.trellis.layouts import detector_layouts, extents
from dstrellis.decoding.trellis.merging import Merging
from dstrellis.decoding.trellis.proposers.graph import MatchingGraph
from dstrellis.decoding.trellis.search.frontier.factoring import storage_order
from dstrellis.decoding.trellis.search.plans import SearchPlans
from dstrellis.decoding.trellis.search.settings import SearchSettings
from dstrellis.decoding.trellis.search.solver import WindowSolver

# Detectors usually come in order of time, which sweeps best. Another order must shorten the mechanisms to this share.
_WORTH_REORDERING = 0.4
# Each window has a fixed cost, so very short ones save nothing.
_LEAST_LOOK_AHEAD = 64
_LEAST_STRIDE = 128
_NOISY_STRIDE = 3  # In look-aheads. A long look-ahead is decoded twice, so it should be a small part of the window.


def detector_places(checks: scipy.sparse.csc_array) -> np.ndarray:
    """Picks the order in which the windows pass over the detectors, and returns each detector's place in it."""
    layouts = detector_layouts(checks)
    total_spans = [np.ptp(extents(checks, places), axis=0).sum() for places in layouts]
    if min(total_spans) < _WORTH_REORDERING * total_spans[0]:
        return layouts[int(np.argmin(total_spans))]
    return layouts[0]


def _look_ahead_of_graph(columns: Columns, count: int, share: float) -> int:
    """Finds a length that a chain of faults can cross only at this share of a logical error's cost.

    It is zero if the model is not a graph.
    """
    graph = MatchingGraph.find(columns, count)
    if graph is None or not np.isfinite(graph.distance):
        return 0
    return graph.span_within(share * graph.distance)


@dataclasses.dataclass(frozen=True)
class WindowShape:
    reach: int  # The span of the longest mechanism.
    length: int  # Of a window.
    stride: int  # The part of it whose mechanisms become final.

    @classmethod
    def of(
        cls, columns: Columns, count: int, settings: SearchSettings, effort: float, period: int = 1
    ) -> "WindowShape":
        """Sizes the windows for a model with `count` detectors. The stride is a multiple of `period`."""
        spans = columns.rows[columns.starts[1:] - 1] - columns.rows[columns.starts[:-1]]
        reach = int(spans.max(initial=0)) + 1
        look_ahead = max(settings.look_ahead * reach, _LEAST_LOOK_AHEAD)
        stride = max(settings.stride * reach, _LEAST_STRIDE)

        events_per_detector = scipy.special.expit(-columns.costs) @ np.diff(columns.starts) / max(count, 1)
        if events_per_detector * (look_ahead + stride) > 2 * settings.quick_events:
            look_ahead *= settings.crowded_window
            stride *= settings.crowded_window

        # Half keeps the distance, since to cross it takes as many faults as to fail. Near threshold that is too little.
        is_noisy = events_per_detector > settings.noisy
        needed = _look_ahead_of_graph(columns, count, 1 if is_noisy else 0.5)
        if needed > look_ahead:
            look_ahead = needed
            stride = max(stride, _NOISY_STRIDE * needed if is_noisy else needed)

        stride += -stride % period
        look_ahead = round(look_ahead * max(1, math.sqrt(effort)))
        return cls(reach, stride + look_ahead, stride)

    def fitted_to(self, count: int) -> "WindowShape":
        """Makes a short experiment one window."""
        if count <= self.length + self.stride:
            return dataclasses.replace(self, length=max(count, 1))
        return self


@dataclasses.dataclass(frozen=True)
class Window:
    """One window. It has the mechanisms that lie within it, and then a *tail* of those that its end cuts short."""

    begin: int  # Its first detector.
    is_last: bool
    columns: np.ndarray  # For each of its mechanisms but those of the tail, the whole problem's column.
    final: np.ndarray  # For all of its mechanisms: that column, or -1 if a later window decides.
    solver: WindowSolver  # Equal windows share one.


def _merged_tail(checks: scipy.sparse.csc_array, costs: np.ndarray) -> tuple[scipy.sparse.csc_array, np.ndarray]:
    """Merges the mechanisms that became equal when a window's end cut them short."""
    no_observables = scipy.sparse.csc_array((0, len(costs)), dtype=np.uint8)
    merged = Merging(Problem(checks, no_observables, 1 / (1 + np.exp(costs)))).problem
    return merged.checks, np.log1p(-merged.priors) - np.log(merged.priors)


def _digest(columns: Columns, count: int) -> bytes:
    return hashlib.sha256(b"".join([b"%d " % count, *(part.tobytes() for part in columns)])).digest()


def cut(
    checks: scipy.sparse.csc_array, labels: np.ndarray, costs: np.ndarray, shape: WindowShape, plans: SearchPlans
) -> Iterator[Window]:
    """Cuts a problem into windows. `labels` has a hash of each mechanism's observables."""
    count = checks.shape[0]
    if not count:
        return
    solvers: dict[bytes, WindowSolver] = {}
    first, last = extents(checks, np.arange(count))
    by_first = np.argsort(first, kind="stable")
    sorted_first = first[by_first]
    degrees = np.diff(checks.indptr)
    for begin in range(0, max(count - shape.length + shape.stride, 1), shape.stride):
        end = min(begin + shape.length, count)
        starting_here = by_first[slice(*np.searchsorted(sorted_first, [begin, end]))]
        crossing = starting_here[last[starting_here] >= end]
        inside = starting_here[last[starting_here] < end]
        inside = inside[storage_order(degrees[inside], first[inside] - begin)]

        tail, tail_costs = _merged_tail(checks[:, crossing][begin:end], costs[crossing])
        # The tail's labels use bits of their own, so that two errors which leave the window differently never compete.
        tail_labels = random_keys(len(tail_costs), 8) & ~CLASS_BITS
        columns = Columns(
            *as_int64(scipy.sparse.hstack([checks[:, inside][begin:end], tail], format="csc")),
            np.concatenate([labels[inside] & CLASS_BITS, tail_labels]),
            np.concatenate([costs[inside], tail_costs]),
        )
        digest = _digest(columns, end - begin)
        if digest not in solvers:
            solvers[digest] = WindowSolver(columns, end - begin, plans)

        is_last = end == count
        final_end = end if is_last else begin + shape.stride
        final = np.concatenate([np.where(first[inside] < final_end, inside, -1), np.full(len(tail_costs), -1)])
        yield Window(begin, is_last, inside, final, solvers[digest])
