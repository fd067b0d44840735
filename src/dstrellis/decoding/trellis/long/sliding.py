"""Decodes a batch window after window. All shots go through one window first, which keeps its tables in the cache.

Two arrays are carried along. `unexplained` has the detection events that no final mechanism accounts for yet, as words,
in the windows' order. `out` has the packed *effects* of the final mechanisms, which are usually their observables.
"""

import dataclasses
import functools
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse

from dstrellis.core.jit.hashing import CLASS_BITS
from dstrellis.core.matrices import as_int64, class_labels
from dstrellis.core.problem import Columns, Problem
from dstrellis.decoding.trellis.bits import ImpossibleShot, pack, to_words, unpack
from dstrellis.decoding.trellis.long.fallback import FallbackSolver
from dstrellis.decoding.trellis.long.kernels.placing import apply_errors, place_events, take_events
from dstrellis.decoding.trellis.long.windows import Window, WindowShape, cut, detector_places
from dstrellis.decoding.trellis.search.frontier.kernels.judging import WindowScope
from dstrellis.decoding.trellis.search.heralds import Heralds
from dstrellis.decoding.trellis.search.pipeline import SearchPipeline, SearchRequest
from dstrellis.decoding.trellis.search.plans import SearchPlans, typical_cost
from dstrellis.decoding.trellis.search.quick.kernels.shots import WindowAnswers
from dstrellis.decoding.trellis.search.runner import SweepRunner
from dstrellis.decoding.trellis.search.settings import SearchSettings
from dstrellis.decoding.trellis.search.solver import MAX_NEIGHBOUR_PAIRS, neighbour_pairs

_MOST_COST = 100.0  # The cost of an impossible mechanism. It is finite, so that differences of costs are never NaN.


class SearchAnswers(NamedTuple):
    """What the search found for a batch, with a row for each shot."""

    effects: np.ndarray  # Packed.
    gaps: np.ndarray  # To the closest other class that the search came across.
    settled: np.ndarray  # Whether it was sure in every window.


class WindowSequence(Protocol):
    """The windows of an experiment, in order. One window may come many times."""

    def __len__(self) -> int: ...

    def __getitem__(self, step: int, /) -> Window: ...


def _costs(priors: np.ndarray) -> np.ndarray:
    """The cost of a mechanism's less likely value."""
    rare = np.minimum(priors, 1 - priors)
    with np.errstate(divide="ignore"):
        return np.minimum(np.log1p(-rare) - np.log(rare), _MOST_COST)


def _apply(
    errors: np.ndarray, columns: np.ndarray, matrix: scipy.sparse.csc_array, out: np.ndarray, offset: int = 0
) -> None:
    """XORs into `out` what the errors flip, `offset` bits further on. Bit i of an error is `matrix[:, columns[i]]`."""
    apply_errors(errors, columns, *as_int64(matrix), out.view(np.uint8), offset)


def _bits_of(words: np.ndarray, start: int, count: int) -> np.ndarray:
    """Copies `count` bits of each row into words of their own."""
    part = np.zeros((len(words), (count + 63) // 64), np.uint64)
    take_events(words, start, count, part)
    return part


def _searchable(problem: Problem) -> np.ndarray:
    """The mechanisms about which the events can say something: those that a detector sees, and that are uncertain."""
    return np.flatnonzero((np.diff(problem.checks.indptr) > 0) & (problem.priors > 0) & (problem.priors < 1))


def columns_of(problem: Problem) -> Columns:
    """Converts a problem to the arrays that the search's kernels take."""
    labels = class_labels(problem.observables) & CLASS_BITS
    return Columns(*as_int64(problem.checks.sorted_indices()), labels, _costs(problem.priors))


class WindowPlan(NamedTuple):
    """The choices that must be the same for experiments which differ only in their length."""

    shape: WindowShape
    typical_cost: float  # Of a fault. It scales the search's settings.

    @classmethod
    def of(cls, problem: Problem, settings: SearchSettings, effort: float, period: int) -> "WindowPlan":
        columns = columns_of(problem.select(_searchable(problem)))
        heralds = Heralds.find(columns, problem.num_detectors)
        usual_columns = heralds.quiet if heralds else columns
        shape = WindowShape.of(usual_columns, problem.num_detectors, settings, effort, period)
        return cls(shape, typical_cost(columns.costs))


def _with_rows_at(checks: scipy.sparse.csc_array, places: np.ndarray) -> scipy.sparse.csc_array:
    return scipy.sparse.csc_array((checks.data, places[checks.indices], checks.indptr), checks.shape).sorted_indices()


class SlidingWindows:
    """A problem that has been cut into windows. With a `plan`, the detectors stay in the order of their numbers."""

    def __init__(
        self, problem: Problem, effort: float, settings: SearchSettings, plan: WindowPlan | None = None
    ) -> None:
        pairs = neighbour_pairs(problem.checks.indptr)
        if pairs > MAX_NEIGHBOUR_PAIRS:
            raise ValueError(
                f"The mechanisms join {pairs:,} pairs of detectors, and the limit is {MAX_NEIGHBOUR_PAIRS:,}."
            )
        count = problem.num_detectors
        self._problem = problem
        self.runner = SweepRunner()
        self._searched_columns = _searchable(problem)
        flips_no_detector = np.diff(problem.checks.indptr) == 0
        self._unseen_columns = np.flatnonzero(flips_no_detector & (np.diff(problem.observables.indptr) > 0))
        searched = problem.select(self._searched_columns)
        self._costs = _costs(searched.priors)

        self.places = np.arange(count) if plan else detector_places(searched.checks)
        self.is_reordered = bool((self.places != np.arange(count)).any())
        self._checks = _with_rows_at(problem.checks, self.places)
        searched_checks = self._checks[:, self._searched_columns]
        if plan is None:
            plan = WindowPlan.of(dataclasses.replace(searched, checks=searched_checks), settings, effort, 1)
            plan = plan._replace(shape=plan.shape.fitted_to(count))
        self.shape = plan.shape
        plans = SearchPlans(settings, effort, plan.typical_cost, self.shape.length)

        # The windows number only the searched columns. A last entry lets -1 go on standing for no column.
        columns = np.append(self._searched_columns, -1)
        self.windows = [
            dataclasses.replace(window, columns=columns[window.columns], final=columns[window.final])
            for window in cut(searched_checks, class_labels(searched.observables), self._costs, self.shape, plans)
        ]
        self.shot_bytes = 8 + max((len(window.final) // 8 for window in self.windows), default=0)
        self._usual_start = self._before_search(problem.priors[None])

    @property
    def pipelines(self) -> list[SearchPipeline]:
        """The search of each different window."""
        return list(dict.fromkeys(window.solver.pipeline for window in self.windows))

    @property
    def most_branchings(self) -> int:
        """A bound on the sweeps' work for any one shot."""
        return sum(window.solver.pipeline.most_branchings for window in self.windows)

    @functools.cached_property
    def _fallback(self) -> FallbackSolver:
        return FallbackSolver(self._checks[:, self._searched_columns], self._costs)

    def _before_search(self, priors: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        """Works out what follows from each row of priors alone.

        Returns:
            The mechanisms that are likelier than not, as words, or None if there are none. They are taken as given, and
            the search looks for departures from that. And the cost of the cheapest change of class that no detector
            sees, which no gap can exceed.
        """
        likely = priors > 0.5
        given = to_words(pack(likely), priors.shape[1]) if likely.any() else None
        return given, _costs(priors[:, self._unseen_columns]).min(axis=1, initial=np.inf)

    def _final_length(self, window: Window) -> int:
        """How many of a window's detectors must be explained before it is left."""
        return window.solver.count if window.is_last else self.shape.stride

    def _clear_leftovers(self, window: Window, unexplained: np.ndarray, start: int) -> np.ndarray | None:
        """Explains any events that the search left in a window's final part. Returns the errors for that, if any."""
        count = self._final_length(window)
        leftovers = _bits_of(unexplained, start, count)
        if not leftovers.any():
            return None
        errors = np.zeros((len(unexplained), len(self._searched_columns)), np.bool_)
        later_detectors = len(self.places) - window.begin - count
        for shot in np.flatnonzero(leftovers.any(axis=1)).tolist():
            before = np.pad(unpack(leftovers[shot].view(np.uint8), count), (0, later_detectors))
            after = before.copy()
            error = self._fallback.clear(after, window.begin, count)
            if error is None:
                raise ImpossibleShot(shot)
            errors[shot] = error
            changed = start + np.flatnonzero(before ^ after)
            np.bitwise_xor.at(unexplained[shot], changed >> 6, np.uint64(1) << (changed & 63).astype(np.uint64))
        return to_words(pack(errors), len(self._searched_columns))

    def decide(
        self,
        window: Window,
        unexplained: np.ndarray,
        start: int,
        priors: np.ndarray | None,
        request: SearchRequest,
        effects: scipy.sparse.csc_array,
        out: np.ndarray,
    ) -> WindowAnswers:
        """Decodes the window that begins at bit `start` of `unexplained`, and makes the mechanisms of its stride final.

        Their detectors are taken out of `unexplained`, and their effects are added to `out`.
        """
        events = _bits_of(unexplained, start, window.solver.count)
        costs = None if priors is None else _costs(priors[:, window.columns])
        final_length = self._final_length(window)
        scope = WindowScope(final_length + self.shape.reach, final_length)
        found = window.solver.solve(events, costs, scope, request, self.runner)

        _apply(found.errors, window.final, effects, out)
        all_settled = found.settled.all()
        if all_settled and window.is_last:
            return found
        _apply(found.errors, window.final, self._checks, unexplained, start - window.begin)
        if not all_settled:
            extra_errors = self._clear_leftovers(window, unexplained, start)
            if extra_errors is not None:
                _apply(extra_errors, self._searched_columns, effects, out)
        return found

    def warm_up(self) -> None:
        """Loads the kernels and takes the memory, so that no later window waits for that."""
        observables = self._problem.observables
        no_events = np.zeros((1, len(self.places) // 64 + 1), np.uint64)
        out = np.zeros((1, observables.shape[0]), np.uint8)
        different_windows = {window.solver: window for window in self.windows}.values()
        for window in different_windows:
            window.solver.pipeline.warm_up(self.runner)
            self.decide(window, no_events, 0, None, SearchRequest(), observables, out)

    def _in_window_order(self, events: np.ndarray) -> np.ndarray:
        if not self.is_reordered:
            return events.copy()
        placed = np.zeros_like(events)
        place_events(self.places, events, placed)
        return placed

    def decode(
        self,
        events: np.ndarray,
        priors: np.ndarray | None,
        effects: scipy.sparse.csc_array,
        request: SearchRequest,
        windows: WindowSequence | None = None,
    ) -> SearchAnswers:
        """Decodes a batch. `effects` has a column for each mechanism, and the answers are sums of those columns."""
        shots = len(events)
        unexplained = self._in_window_order(events)
        out = np.zeros((shots, (effects.shape[0] + 7) // 8), np.uint8)
        given, unseen_gap = self._usual_start if priors is None else self._before_search(priors)
        if given is not None:
            given = np.broadcast_to(given, (shots, given.shape[1])).copy()
            all_columns = np.arange(self._problem.num_mechanisms)
            _apply(given, all_columns, self._checks, unexplained)
            _apply(given, all_columns, effects, out)

        gaps = np.full(shots, unseen_gap)
        settled = np.ones(shots, np.bool_)
        windows = self.windows if windows is None else windows
        for step in range(len(windows)):
            found = self.decide(windows[step], unexplained, step * self.shape.stride, priors, request, effects, out)
            gaps = np.minimum(gaps, found.gaps)
            settled &= found.settled
        return SearchAnswers(out, gaps, settled)
