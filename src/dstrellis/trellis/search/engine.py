"""The pruned trellis, for any width: chooses the order, the guide and the ladder, and calls the kernel."""

import dataclasses
import functools
import math

import numpy as np
import scipy.sparse

from dstrellis.jit.lanes import LANES
from dstrellis.trellis.bits import ImpossibleShot, pack, to_words, unpack
from dstrellis.trellis.layouts import detector_layouts, extents
from dstrellis.trellis.problem import Problem, as_int64, class_labels, modulo_two, parity_matrix
from dstrellis.trellis.search.kernels.beam import BRANCHINGS, FREE, STATE, Beam
from dstrellis.trellis.search.kernels.graph import NONE
from dstrellis.trellis.search.kernels.sweep import BRANCHINGS_PER_STATE
from dstrellis.trellis.search.kernels.windows import IMPOSSIBLE, Plan, decode_window, place_events
from dstrellis.trellis.search.tables import build_graph, rescue_products

MAX_NEIGHBOUR_PAIRS = 300_000_000
MAX_WORKSPACE_BYTES = 256 << 20
_FIRST_STATES, _RUNGS = 7, 4
# A window's stride and look-ahead, in lengths of the longest mechanism.
_STRIDE, _LOOK_AHEAD = 6, 4
_MOST_COST = 700.0


def _costs(priors: np.ndarray) -> np.ndarray:
    """The cost of a mechanism's less likely value."""
    rare = np.minimum(priors, 1 - priors)
    with np.errstate(divide="ignore"):
        return np.minimum(np.log1p(-rare) - np.log(rare), _MOST_COST)


def _sweep_places(checks: scipy.sparse.csc_array) -> np.ndarray:
    """Detectors usually come in order of time, which sweeps best. Another order must be far tighter."""
    layouts = detector_layouts(checks)
    spans = [np.ptp(extents(checks, places), axis=0).sum() for places in layouts]
    return layouts[int(np.argmin(spans)) if min(spans) < 0.4 * spans[0] else 0]


def _typical(costs: np.ndarray) -> float:
    """The mean cost of a fault that occurs."""
    odds = np.exp(-costs)
    return float(odds @ costs / odds.sum()) if len(costs) else 5


def _outlooks(checks: scipy.sparse.csc_array, costs: np.ndarray) -> np.ndarray:
    """For each detector, the mean share of its mechanisms' costs, lowered where heavy mechanisms overshoot."""
    by_detector, odds = checks.T.tocsc(), np.exp(-costs)
    outlooks = 1.1 * (checks @ (odds * costs / np.diff(checks.indptr))) / np.maximum(checks @ odds, 1e-305)
    # The most by which clearing a mechanism's own events may seem to lower the score. Where faults are
    # cheap, many explanations lie close together, and a false dip would push the true one out.
    overshoot = np.clip(2.2 * _typical(costs) - 2.7, 1.5, 5.5)
    for _ in range(12):
        excess = np.maximum((by_detector @ outlooks) / (costs + overshoot), 1)
        outlooks /= np.sqrt(np.maximum(extents(by_detector, excess)[1], 1))
    return outlooks


def _with_products(matrix: scipy.sparse.csc_array, products: scipy.sparse.csc_array) -> scipy.sparse.csc_array:
    return scipy.sparse.hstack([matrix, modulo_two(matrix @ products)], format="csc")


class Search:
    """`events` are uint64 words. `priors` is None, or has shape (shots, columns)."""

    def __init__(self, problem: Problem, effort: float) -> None:
        self.problem, self.effort = problem, effort
        sizes = np.diff(problem.checks.indptr).astype(np.int64)
        if (pairs := int(sizes @ sizes)) > MAX_NEIGHBOUR_PAIRS:
            raise ValueError(
                f"The mechanisms join {pairs:,} pairs of detectors, and the limit is {MAX_NEIGHBOUR_PAIRS:,}."
            )
        self._columns = np.flatnonzero((sizes > 0) & (problem.priors > 0) & (problem.priors < 1))
        self._unseen = (sizes == 0) & (np.diff(problem.observables.indptr) > 0)
        kept, count = problem.select(self._columns), problem.num_detectors
        costs, places = _costs(kept.priors), _sweep_places(kept.checks)
        checks = scipy.sparse.csc_array(
            (kept.checks.data, places[kept.checks.indices], kept.checks.indptr), kept.checks.shape
        ).sorted_indices()
        rescue, self._products = rescue_products(checks, costs)
        self._observables = _with_products(kept.observables, self._products)
        labels = class_labels(self._observables)
        outlooks = _outlooks(checks, costs)
        self._graph = build_graph(_with_products(checks, self._products), len(costs), labels, outlooks, rescue)
        self._own_events = checks.T @ outlooks
        self._set_priors(problem.priors)

        reach = int(np.ptp(extents(checks, np.arange(count)), axis=0).max(initial=0)) + 1
        stride = max(_STRIDE * reach, 128)
        length = stride + max(round(_LOOK_AHEAD * reach * max(1, math.sqrt(effort))), 64)
        length = max(count, 1) if count <= length + stride else length
        self._words = (length + reach) // 64 + 2
        self._window_starts = range(0, count - length + stride if count else 0, stride)
        ladder = self._ladder(_typical(costs), length)
        self.plan = Plan(places, reach, length, stride, ladder, round(effort * max(3000, 16 * length)))

    def _bytes_per_state(self, length: int) -> int:
        """Of the beam, and of the trail that it can leave in one window."""
        return 4 * (STATE.itemsize + 8 * self._words + 84) + 24 * (BRANCHINGS_PER_STATE + 1) * length

    def _ladder(self, typical_cost: float, length: int) -> np.ndarray:
        """For each rung: the states kept, their spread of scores, and the lead that ends doubt."""
        rungs, boost = np.arange(_RUNGS), math.log2(self.effort)
        most = max(2, MAX_WORKSPACE_BYTES // self._bytes_per_state(length))
        states = np.clip(np.round(_FIRST_STATES * self.effort * 4**rungs), 2, most)
        spread = (6 + 3 * rungs + boost) * max(1, typical_cost / 7)
        # Rare faults mean rare failures, so a miss counts for more. Common ones crowd, and mislead the guide.
        wanted = max(typical_cost - 3.5, min(2.5 * (3.8 - typical_cost), 2))
        lead = np.minimum(wanted, spread / 2) + boost - 0.5 * rungs
        return np.stack([states, spread, lead], axis=1).astype(np.float32)

    def _set_priors(self, priors: np.ndarray) -> None:
        costs = _costs(priors[self._columns])
        self._graph.mechanisms["cost"] = np.concatenate([costs, self._products.T @ costs])
        self._graph.rises[:] = np.append(costs + self._own_events, NONE)[self._graph.options]
        # Likely mechanisms are taken as given, and the search looks for departures from that.
        self._given = (priors > 0.5).view(np.uint8)
        self._given_events = to_words(pack((self.problem.checks @ self._given) & 1)[None], self.problem.num_detectors)
        self._given_observables = pack((self.problem.observables @ self._given) & 1)
        self._unseen_gap = _costs(priors[self._unseen]).min(initial=np.inf)

    @property
    def most_states(self) -> int:
        return int(self.plan.ladder[-1, 0])

    @property
    def workspace_bytes(self) -> int:
        """An upper bound, which only the hardest shots touch."""
        return self.most_states * self._bytes_per_state(self.plan.length)

    @property
    def table_bytes(self) -> int:
        return sum(table.nbytes for table in self._graph)

    @property
    def most_branchings(self) -> int:
        """A bound on the work for any one shot."""
        return len(self._window_starts) * (
            self.plan.patience + BRANCHINGS_PER_STATE * self.most_states * self.plan.length
        )

    @functools.cached_property
    def _workspace(self) -> Beam:
        size = (4 * self.most_states // LANES + 5) * LANES
        states = np.zeros(size, STATE)
        states["pivot"] = -1
        members, counts = np.zeros((3, size), np.int32), np.zeros(5, np.int64)
        members[FREE], counts[FREE] = np.arange(size)[::-1], size
        steps = (BRANCHINGS_PER_STATE * self.most_states + 1) * self.plan.length
        return Beam(
            states=states,
            residuals=np.zeros((size, self._words), np.uint64),
            slots=np.zeros(2 << size.bit_length(), np.int32),
            members=members,
            scores=np.full((2, size), NONE),
            trail=np.empty((2 * steps, 2), np.int32),
            counts=counts,
            rises=np.empty(LANES * int(self._graph.detectors["blocks"].max(initial=1)), np.float32),
            shot=np.empty((self.problem.num_detectors + 63) // 64, np.uint64),
            path=np.empty(steps, np.int32),
        )

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_workspace"}

    @functools.cached_property
    def _errors(self) -> scipy.sparse.csc_array:
        shape = (self.problem.num_mechanisms, len(self._columns))
        return _with_products(parity_matrix(self._columns, np.arange(shape[1]), shape), self._products)

    @functools.cached_property
    def _adjustable(self) -> "Search":
        """A copy for priors by shot, which keeps the mechanisms that the model rules out."""
        return Search(
            dataclasses.replace(self.problem, priors=np.clip(self.problem.priors, 1e-9, 1 - 1e-9)), self.effort
        )

    def _run(
        self, events: np.ndarray, priors: np.ndarray | None, *, errors: bool = False, up_to: float = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Packed observables or errors, and gaps."""
        if priors is not None and len(events):
            results = []
            for shot, row in enumerate(priors):
                self._adjustable._set_priors(row)
                try:
                    results.append(self._adjustable._run(events[shot : shot + 1], None, errors=errors, up_to=up_to))
                except ImpossibleShot:
                    raise ImpossibleShot(shot) from None
            return np.concatenate([out for out, _ in results]), np.concatenate([gaps for _, gaps in results])
        plan = self.plan
        if up_to:  # A rival class is found only if the sweep keeps states that far behind.
            plan = plan._replace(ladder=np.maximum(plan.ladder[2:], np.array([0, up_to + 2, -np.inf], np.float32)))
        effects, given = (self._errors, pack(self._given)) if errors else (self._observables, self._given_observables)
        starts, targets = as_int64(effects)
        placed, out, gaps = np.zeros_like(events), given[None].repeat(len(events), axis=0), np.full(len(events), np.inf)
        place_events(plan.places, events ^ self._given_events, placed)
        for begin in self._window_starts:
            done = 0
            while done < len(events):
                rows = placed[done:], out[done:], gaps[done:]
                done += decode_window(self._graph, self._workspace, plan, begin, starts, targets, *rows)
        if gaps.min(initial=0) == IMPOSSIBLE:
            raise ImpossibleShot(int(gaps.argmin()))
        return out, np.minimum(gaps, min(up_to, self._unseen_gap))

    def predict(self, events: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        return self._run(events, priors)[0]

    def branchings_for(self, events: np.ndarray) -> int:
        """The work that these shots take."""
        before = int(self._workspace.counts[BRANCHINGS])
        self.predict(events)
        return int(self._workspace.counts[BRANCHINGS]) - before

    @functools.cached_property
    def usual_branchings(self) -> float:
        """The mean work for a shot, over a fixed sample of the model's own."""
        problem, stream = self.problem, np.random.PCG64(7)
        shots = int(np.clip(2_000_000 // max(problem.num_mechanisms, 1), 4, 256))
        errors = stream.random_raw((problem.num_mechanisms, shots)) / 2.0**64 < problem.priors[:, None]
        events = pack((problem.checks @ errors.view(np.uint8)).T & 1)
        return self.branchings_for(to_words(events, problem.num_detectors)) / shots

    def best_errors(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        return unpack(self._run(events, priors, errors=True)[0], self.problem.num_mechanisms)

    def gaps(self, events: np.ndarray, priors: np.ndarray | None, up_to: float) -> np.ndarray:
        return self._run(events, priors, up_to=up_to)[1]
