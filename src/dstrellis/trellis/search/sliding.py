"""Decodes a batch window after window, which keeps each window's tables in the CPU's cache."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse

from dstrellis.trellis.bits import ImpossibleShot, pack, to_words, unpack
from dstrellis.trellis.problem import Problem, as_int64, class_labels
from dstrellis.trellis.search.kernels.placing import apply_errors, place_events, take_events
from dstrellis.trellis.search.kernels.rounds import Batch
from dstrellis.trellis.search.rescue import Rescue
from dstrellis.trellis.search.settings import Settings, Steering, steering, typical_cost
from dstrellis.trellis.search.solver import MAX_NEIGHBOUR_PAIRS, neighbour_pairs
from dstrellis.trellis.search.windows import Shape, Window, cut, detector_places
from dstrellis.trellis.search.workspace import Bench, Needs, most_in_a_sweep

_MOST_COST = 100.0


class Answers(NamedTuple):
    effects: np.ndarray  # packed
    gaps: np.ndarray  # to the closest rival class that the search came across
    settled: np.ndarray


def _costs(priors: np.ndarray) -> np.ndarray:
    """The cost of a mechanism's less likely value."""
    rare = np.minimum(priors, 1 - priors)
    with np.errstate(divide="ignore"):
        return np.minimum(np.log1p(-rare) - np.log(rare), _MOST_COST)


class Sliding:
    def __init__(self, problem: Problem, effort: float, settings: Settings) -> None:
        sizes = np.diff(problem.checks.indptr)
        if (pairs := neighbour_pairs(problem.checks.indptr)) > MAX_NEIGHBOUR_PAIRS:
            raise ValueError(
                f"The mechanisms join {pairs:,} pairs of detectors, and the limit is {MAX_NEIGHBOUR_PAIRS:,}."
            )
        self._problem, self.bench = problem, Bench()
        self._columns = np.flatnonzero((sizes > 0) & (problem.priors > 0) & (problem.priors < 1))
        self._unseen = np.flatnonzero((sizes == 0) & (np.diff(problem.observables.indptr) > 0))
        kept = problem.select(self._columns)
        self.places, self._costs = detector_places(kept.checks), _costs(kept.priors)
        self.is_reordered = bool((self.places != np.arange(len(self.places))).any())
        self._checks = scipy.sparse.csc_array(
            (problem.checks.data, self.places[problem.checks.indices], problem.checks.indptr), problem.checks.shape
        ).sorted_indices()
        checks, typical = (
            self._checks[:, self._columns],
            typical_cost(self._costs),
        )
        self.shape = shape = Shape.of(checks, settings, effort)
        # A last entry lets -1 stand for no column.
        columns = np.append(self._columns, -1)
        self.windows = [
            dataclasses.replace(window, columns=columns[window.columns], final=columns[window.final])
            for window in cut(checks, class_labels(kept.observables), self._costs, shape)
        ]
        self._steering = functools.partial(steering, settings, effort, typical, shape.reach, shape.length)
        self.steering = self._steering()
        self.shot_bytes = 8 + max((len(window.final) // 8 for window in self.windows), default=0)
        self._usual = self._given(problem.priors[None])

    @functools.cached_property
    def needs(self) -> Needs:
        """Of the largest window."""
        each = [Needs.of(window.solver.graph, self.steering) for window in self.windows]
        return Needs(*np.max([[0] * len(Needs._fields), *each], axis=0).tolist())

    @property
    def table_bytes(self) -> int:
        solvers = {window.solver for window in self.windows}
        return sum(np.asarray(table).nbytes for solver in solvers for table in solver.graph)

    @property
    def most_branchings(self) -> int:
        """A bound on the work for any one shot: the quick sweep, the budget, and the sweep that passes it."""
        return len(self.windows) * (self.needs.branchings + 2 * most_in_a_sweep(self.needs))

    @functools.cached_property
    def _rescue(self) -> Rescue:
        return Rescue(self._checks[:, self._columns], self._costs)

    def _given(self, priors: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        """Likely mechanisms are taken as given, and the search looks for departures from that.

        Also returns the cost of the cheapest change of class that no detector sees.
        """
        likely = priors > 0.5
        return to_words(pack(likely), priors.shape[1]) if likely.any() else None, _costs(priors[:, self._unseen]).min(
            axis=1, initial=np.inf
        )

    def _solve(self, window: Window, placed: np.ndarray, priors: np.ndarray | None, steering: Steering) -> Batch:
        if len(self.windows) == 1:
            events = placed.copy()
        else:
            events = np.zeros((len(placed), (window.solver.count + 63) // 64), np.uint64)
            take_events(placed, window.begin, window.solver.count, events)
        if not window.is_last:  # Doubt in the look-ahead is left to the next window.
            steering = steering._replace(plan=steering.plan._replace(watched=self.shape.stride + self.shape.reach))
        if priors is None or not len(events):
            return window.solver.solve(events, steering, self.bench)
        shots = (
            window.solver.solve_at(costs, events[shot : shot + 1], steering, self.bench)
            for shot, costs in enumerate(_costs(priors[:, window.columns]))
        )
        return Batch(*map(np.concatenate, zip(*shots, strict=True)))

    def decode(
        self, events: np.ndarray, priors: np.ndarray | None, effects: scipy.sparse.csc_array, up_to: float
    ) -> Answers:
        """`effects` has a column for each mechanism. With `up_to`, the search also looks for rival classes."""
        shots, placed = len(events), np.zeros_like(events) if self.is_reordered else events.copy()
        if self.is_reordered:
            place_events(self.places, events, placed)
        out = np.zeros((shots, (effects.shape[0] + 7) // 8), np.uint8)
        outputs = (*as_int64(effects), out)

        def apply(errors: np.ndarray, columns: np.ndarray) -> None:
            apply_errors(errors, columns, *as_int64(self._checks), placed.view(np.uint8))
            apply_errors(errors, columns, *outputs)

        given, unseen = self._usual if priors is None else self._given(priors)
        if given is not None:
            apply(np.broadcast_to(given, (shots, given.shape[1])).copy(), np.arange(self._problem.num_mechanisms))
        gaps, settled = unseen, None
        steering = self._steering(up_to) if up_to else self.steering
        for window in self.windows:
            found = self._solve(window, placed, priors, steering)
            gaps, settled = np.minimum(gaps, found.gaps), found.settled if settled is None else settled & found.settled
            if window.is_last and settled.all():  # No event can be left.
                apply_errors(found.errors, window.final, *outputs)
                return Answers(out, gaps, settled)
            apply(found.errors, window.final)
        if settled is None:  # There are no detectors.
            gaps, settled = np.full(shots, unseen), np.ones(shots, np.bool_)
        if placed.any():
            errors = np.zeros((shots, len(self._columns) // 64 + 1), np.uint64)
            for shot in np.flatnonzero(placed.any(axis=1)).tolist():
                if (error := self._rescue.explain(unpack(placed[shot].view(np.uint8), len(self.places)))) is None:
                    raise ImpossibleShot(shot)
                errors[shot], settled[shot] = to_words(pack(error)[None], 64 * errors.shape[1])[0], False
            apply(errors, self._columns)
        return Answers(out, gaps, settled)
