"""Cuts a long experiment into overlapping windows, each a problem of its own."""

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
from dstrellis.decoding.trellis.proposers.graph import Graph
from dstrellis.decoding.trellis.search.settings import Settings, Steering
from dstrellis.decoding.trellis.search.solver import Solver


def detector_places(checks: scipy.sparse.csc_array) -> np.ndarray:
    """Detectors usually come in order of time, which sweeps best. Another order must be far tighter."""
    layouts = detector_layouts(checks)
    spans = [np.ptp(extents(checks, places), axis=0).sum() for places in layouts]
    return layouts[int(np.argmin(spans)) if min(spans) < 0.4 * spans[0] else 0]


def _needed_look_ahead(columns: Columns, count: int, share: float) -> int:
    """In a graph: so long that a chain of faults across it costs this share of one that flips an observable."""
    if (graph := Graph.find(columns, count)) is None or not np.isfinite(graph.distance):
        return 0
    return graph.span_within(share * graph.distance)


@dataclasses.dataclass(frozen=True)
class Shape:
    reach: int  # the longest mechanism, in detectors
    length: int  # of a window
    stride: int  # the part of it whose mechanisms become final

    @classmethod
    def of(cls, columns: Columns, count: int, settings: Settings, effort: float, period: int = 1) -> "Shape":
        """The stride is a multiple of `period`."""
        spans = columns.rows[columns.starts[1:] - 1] - columns.rows[columns.starts[:-1]]
        reach = int(spans.max(initial=0)) + 1
        ahead = max(settings.look_ahead * reach, 64)
        stride = max(settings.stride * reach, 128)
        density = scipy.special.expit(-columns.costs) @ np.diff(columns.starts) / max(count, 1)
        # Half keeps the distance, since to cross it takes as many faults as to fail. Near threshold that is too little.
        needed = _needed_look_ahead(columns, count, 1 if density > settings.noisy else 0.5)
        if density * (ahead + stride) > 2 * settings.quick_events:
            ahead = settings.crowded_window * ahead
            stride = settings.crowded_window * stride
        if needed > ahead:
            ahead = needed
            stride = max(stride, needed * (3 if density > settings.noisy else 1))
        stride = -(-stride // period) * period
        return cls(reach, stride + round(ahead * max(1, math.sqrt(effort))), stride)

    def fitted_to(self, count: int) -> "Shape":
        """A short experiment is one window."""
        return dataclasses.replace(self, length=max(count, 1)) if count <= self.length + self.stride else self


@dataclasses.dataclass(frozen=True)
class Window:
    begin: int
    is_last: bool
    columns: np.ndarray  # of the whole problem, for each of its mechanisms but those of the tail
    final: np.ndarray  # for all of its mechanisms: that column, or -1 if a later window decides
    solver: Solver  # Equal windows share one.


def _tail(checks: scipy.sparse.csc_array, costs: np.ndarray) -> tuple[scipy.sparse.csc_array, np.ndarray]:
    """Merges the mechanisms that became equal when a window's end cut them short."""
    none = scipy.sparse.csc_array((0, len(costs)), dtype=np.uint8)
    merged = Merging(Problem(checks, none, 1 / (1 + np.exp(costs)))).problem
    return merged.checks, np.log1p(-merged.priors) - np.log(merged.priors)


def cut(
    checks: scipy.sparse.csc_array, labels: np.ndarray, costs: np.ndarray, shape: Shape, steering: Steering
) -> Iterator[Window]:
    """A window has the mechanisms that lie in it, and a *tail* of those that start in it and end later."""
    count = checks.shape[0]
    solvers = dict[bytes, Solver]()
    first, last = extents(checks, np.arange(count))
    by_first = np.argsort(first, kind="stable")
    sorted_first = first[by_first]
    degrees = np.diff(checks.indptr)
    for begin in range(0, max(count - shape.length + shape.stride, 1) if count else 0, shape.stride):
        stop = min(begin + shape.length, count)
        chosen = by_first[slice(*np.searchsorted(sorted_first, [begin, stop]))]
        crossing = chosen[last[chosen] >= stop]
        chosen = chosen[last[chosen] < stop]
        # Runs of one degree keep loops predictable, and near detectors keep them in the cache. Within a run the
        # order is scrambled, or each mechanism's beliefs would wait for those of the last.
        chosen = chosen[np.lexsort((random_keys(len(chosen), 5), degrees[chosen], (first[chosen] - begin) // 128))]
        tail, tail_costs = _tail(checks[:, crossing][begin:stop], costs[crossing])
        columns = Columns(
            *as_int64(scipy.sparse.hstack([checks[:, chosen][begin:stop], tail], format="csc")),
            np.concatenate([labels[chosen] & CLASS_BITS, random_keys(len(tail_costs), 8) & ~CLASS_BITS]),
            np.concatenate([costs[chosen], tail_costs]),
        )
        content = hashlib.sha256(b"".join([b"%d " % (stop - begin), *(part.tobytes() for part in columns)])).digest()
        if content not in solvers:
            solvers[content] = Solver(columns, stop - begin, steering)
        stride = shape.length if stop == count else shape.stride
        final = np.concatenate([np.where(first[chosen] < begin + stride, chosen, -1), np.full(len(tail_costs), -1)])
        yield Window(begin, stop == count, chosen, final, solvers[content])
