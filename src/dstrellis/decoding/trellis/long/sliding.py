"""Decodes a batch window after window, which keeps each window's tables in the CPU's cache."""

import dataclasses
import functools
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse

from dstrellis.core.jit.hashing import CLASS_BITS
from dstrellis.core.matrices import as_int64, class_labels
from dstrellis.core.problem import Columns, Problem
from dstrellis.decoding.trellis.bits import ImpossibleShot, pack, to_words, unpack
from dstrellis.decoding.trellis.long.kernels.placing import apply_errors, place_events, take_events
from dstrellis.decoding.trellis.long.rescue import Rescue
from dstrellis.decoding.trellis.long.windows import Shape, Window, cut, detector_places
from dstrellis.decoding.trellis.search.bench import Bench
from dstrellis.decoding.trellis.search.frontier.kernels.judging import Scope
from dstrellis.decoding.trellis.search.heralds import Heralds
from dstrellis.decoding.trellis.search.quick.kernels.shots import Found
from dstrellis.decoding.trellis.search.settings import Settings, Steering, typical_cost
from dstrellis.decoding.trellis.search.solver import MAX_NEIGHBOUR_PAIRS, neighbour_pairs
from dstrellis.decoding.trellis.search.stages import Request, Stages

_MOST_COST = 100.0


class Answers(NamedTuple):
    effects: np.ndarray  # packed
    gaps: np.ndarray  # to the closest rival class that the search came across
    settled: np.ndarray


class Route(Protocol):
    """The windows of an experiment, in order. One may come many times."""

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
    apply_errors(errors, columns, *as_int64(matrix), out.view(np.uint8), offset)


def _events_of(placed: np.ndarray, at: int, count: int) -> np.ndarray:
    events = np.zeros((len(placed), (count + 63) // 64), np.uint64)
    take_events(placed, at, count, events)
    return events


def _searchable(problem: Problem) -> np.ndarray:
    return np.flatnonzero((np.diff(problem.checks.indptr) > 0) & (problem.priors > 0) & (problem.priors < 1))


def columns_of(problem: Problem) -> Columns:
    labels = class_labels(problem.observables) & CLASS_BITS
    return Columns(*as_int64(problem.checks.sorted_indices()), labels, _costs(problem.priors))


class Pattern(NamedTuple):
    """What experiments that differ only in their length share. It keeps the detectors in their order."""

    shape: Shape
    typical: float

    @classmethod
    def of(cls, problem: Problem, settings: Settings, effort: float, period: int) -> "Pattern":
        columns = columns_of(problem.select(_searchable(problem)))
        quiet = heralds.quiet if (heralds := Heralds.find(columns, problem.num_detectors)) else columns
        return cls(Shape.of(quiet, problem.num_detectors, settings, effort, period), typical_cost(columns.costs))


class Sliding:
    def __init__(self, problem: Problem, effort: float, settings: Settings, pattern: Pattern | None = None) -> None:
        sizes = np.diff(problem.checks.indptr)
        if (pairs := neighbour_pairs(problem.checks.indptr)) > MAX_NEIGHBOUR_PAIRS:
            raise ValueError(
                f"The mechanisms join {pairs:,} pairs of detectors, and the limit is {MAX_NEIGHBOUR_PAIRS:,}."
            )
        self._problem = problem
        self.bench = Bench()
        self._columns = _searchable(problem)
        self._unseen = np.flatnonzero((sizes == 0) & (np.diff(problem.observables.indptr) > 0))
        kept = problem.select(self._columns)
        self.places = np.arange(problem.num_detectors) if pattern else detector_places(kept.checks)
        self._costs = _costs(kept.priors)
        self.is_reordered = bool((self.places != np.arange(len(self.places))).any())
        self._checks = scipy.sparse.csc_array(
            (problem.checks.data, self.places[problem.checks.indices], problem.checks.indptr), problem.checks.shape
        ).sorted_indices()
        checks = self._checks[:, self._columns]
        shape, typical = pattern or Pattern.of(dataclasses.replace(kept, checks=checks), settings, effort, 1)
        self.shape = shape = shape if pattern else shape.fitted_to(checks.shape[0])
        self.steering = Steering(settings, effort, typical, shape.length, checks.nnz / max(checks.shape[0], 1))
        # A last entry lets -1 stand for no column.
        columns = np.append(self._columns, -1)
        self.windows = [
            dataclasses.replace(window, columns=columns[window.columns], final=columns[window.final])
            for window in cut(checks, class_labels(kept.observables), self._costs, shape, self.steering)
        ]
        self.shot_bytes = 8 + max((len(window.final) // 8 for window in self.windows), default=0)
        self._usual = self._given(problem.priors[None])

    @property
    def stages(self) -> list[Stages]:
        """Of each different window."""
        return list(dict.fromkeys(window.solver.stages for window in self.windows))

    @property
    def most_branchings(self) -> int:
        """A bound on the sweeps' work for any one shot."""
        return sum(window.solver.stages.most_branchings for window in self.windows)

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

    def _solve(self, window: Window, events: np.ndarray, priors: np.ndarray | None, request: Request) -> Found:
        final = window.solver.count if window.is_last else self.shape.stride
        scope = Scope(final + self.shape.reach, final)
        costs = None if priors is None else _costs(priors[:, window.columns])
        return window.solver.solve(events, costs, scope, request, self.bench)

    def _rescued(self, window: Window, placed: np.ndarray, at: int) -> np.ndarray | None:
        """Clears the events that the window should have, if any shot has some left, and returns the errors for that."""
        count = window.solver.count if window.is_last else self.shape.stride
        left = _events_of(placed, at, count)
        if not left.any():
            return None
        errors = np.zeros((len(placed), len(self._columns)), np.bool_)
        for shot in np.flatnonzero(left.any(axis=1)).tolist():
            before = np.pad(unpack(left[shot].view(np.uint8), count), (0, len(self.places) - window.begin - count))
            if (error := self._rescue.clear(after := before.copy(), window.begin, count)) is None:
                raise ImpossibleShot(shot)
            errors[shot], changed = error, at + np.flatnonzero(before ^ after)
            np.bitwise_xor.at(placed[shot], changed >> 6, np.uint64(1) << (changed & 63).astype(np.uint64))
        return to_words(pack(errors), len(self._columns))

    def decide(
        self,
        window: Window,
        placed: np.ndarray,
        at: int,
        priors: np.ndarray | None,
        request: Request,
        effects: scipy.sparse.csc_array,
        out: np.ndarray,
    ) -> Found:
        """The window starts at bit `at` of `placed`. Takes its final mechanisms out of that, and adds them to `out`."""
        found = self._solve(window, _events_of(placed, at, window.solver.count), priors, request)
        _apply(found.errors, window.final, effects, out)
        settled = found.settled.all()
        if not (settled and window.is_last):
            _apply(found.errors, window.final, self._checks, placed, at - window.begin)
        if not settled and (errors := self._rescued(window, placed, at)) is not None:
            _apply(errors, self._columns, effects, out)
        return found

    def _start(self, given: np.ndarray, placed: np.ndarray, effects: scipy.sparse.csc_array, out: np.ndarray) -> None:
        errors = np.broadcast_to(given, (len(out), given.shape[1])).copy()
        columns = np.arange(self._problem.num_mechanisms)
        _apply(errors, columns, self._checks, placed)
        _apply(errors, columns, effects, out)

    def warm_up(self) -> None:
        """Loads the kernels and takes the memory, so that no later window waits for that."""
        observables = self._problem.observables
        placed = np.zeros((1, len(self.places) // 64 + 1), np.uint64)
        for window in {window.solver: window for window in self.windows}.values():
            window.solver.stages.warm_up(self.bench)
            self.decide(window, placed, 0, None, Request(), observables, np.zeros((1, observables.shape[0]), np.uint8))

    def decode(
        self,
        events: np.ndarray,
        priors: np.ndarray | None,
        effects: scipy.sparse.csc_array,
        request: Request,
        route: Route | None = None,
    ) -> Answers:
        """`effects` has a column for each mechanism."""
        shots = len(events)
        placed = np.zeros_like(events) if self.is_reordered else events.copy()
        if self.is_reordered:
            place_events(self.places, events, placed)
        out = np.zeros((shots, (effects.shape[0] + 7) // 8), np.uint8)
        given, unseen = self._usual if priors is None else self._given(priors)
        if given is not None:
            self._start(given, placed, effects, out)
        gaps = np.full(shots, unseen)
        settled = np.ones(shots, np.bool_)
        route = self.windows if route is None else route
        for step in range(len(route)):
            found = self.decide(route[step], placed, step * self.shape.stride, priors, request, effects, out)
            gaps = np.minimum(gaps, found.gaps)
            settled = settled & found.settled
        return Answers(out, gaps, settled)
