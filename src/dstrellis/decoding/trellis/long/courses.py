"""The search on an experiment in order of time, with tables that do not grow with its loops.

A short *stand-in* has the same windows as the long model, and supplies nothing else. All that depends on the length,
such as the effect of mechanisms that no detector sees, is worked out from the loops themselves.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import stim

from dstrellis.core.limits import refuse_past
from dstrellis.core.problem import Problem, problem_from_dem
from dstrellis.decoding.trellis.bits import pack, to_words
from dstrellis.decoding.trellis.long.cycles import joined, negative, one_cycle
from dstrellis.decoding.trellis.long.engine import Queries, Search
from dstrellis.decoding.trellis.long.loops import (
    Parts,
    Repeat,
    Shortened,
    parts_of,
    period,
    span,
    unseen_effects,
    with_few_turns,
)
from dstrellis.decoding.trellis.long.sliding import Answers, Pattern
from dstrellis.decoding.trellis.long.windows import Window
from dstrellis.decoding.trellis.merging import Merging, Model
from dstrellis.decoding.trellis.search.settings import Settings

MAX_DETECTORS = 10**12
_FEWEST_TURNS = 8
_MOST_TURNS = 256
_ENDLESS = 10**18  # further turns, in a stream of unknown length


class StandIn:
    """Likely mechanisms are taken as given, and its search looks for departures from them."""

    def __init__(self, problem: Problem, effort: float, pattern: Pattern) -> None:
        self.problem = problem
        self._effort = effort
        self._pattern = pattern
        self._likely = problem.select(np.flatnonzero(problem.priors > 0.5))
        self.given_events = self._likely.checks.sum(axis=1) % 2 == 1

    @functools.cached_property
    def search(self) -> Search:
        rare = dataclasses.replace(self.problem, priors=np.minimum(self.problem.priors, 1 - self.problem.priors))
        return Search(rare, self._effort, pattern=self._pattern)

    @functools.cached_property
    def given_flips(self) -> dict[int, np.ndarray]:
        """By a window's first detector: the packed observables of the likely mechanisms that it decides."""
        checks = self._likely.checks.sorted_indices()
        begins = [window.begin for window in self.search.sliding.windows]
        seen = np.flatnonzero(np.diff(checks.indptr))
        owners = np.zeros(checks.shape[1], np.int64)
        owners[seen] = np.searchsorted(begins, checks.indices[checks.indptr[seen]], "right") - 1
        return {
            begin: pack(self._likely.observables @ (owners == index).view(np.uint8) % 2)
            for index, begin in enumerate(begins)
        }


class Course:
    """One length of an experiment, as a run of a stand-in's windows."""

    def __init__(self, stand_in: StandIn, stride: int, repeats: Sequence[Repeat] = (), parts: Parts = ()) -> None:
        self.stand_in = stand_in
        self.repeats = repeats
        self._stride = stride
        self._more_steps = sum(repeat.windows * repeat.times for repeat in repeats)
        self.num_detectors = stand_in.problem.num_detectors + stride * self._more_steps
        flips, self._gap = unseen_effects(parts)
        self.unseen_flips = np.frombuffer(
            flips.to_bytes((stand_in.problem.num_observables + 7) // 8, "little"), np.uint8
        )

    def __len__(self) -> int:
        return len(self.stand_in.search.sliding.windows) + self._more_steps

    def __getitem__(self, step: int) -> Window:
        for first, windows, times in self.repeats:
            step -= windows * min(max(step - first, 0) // windows, times)
        return self.stand_in.search.sliding.windows[step]

    @functools.cached_property
    def _given(self) -> tuple[np.ndarray | None, np.ndarray]:
        stand_in = self.stand_in
        flips = self.unseen_flips.copy()
        events = []
        if stand_in.problem.priors.max(initial=0) <= 0.5:
            return None, flips
        for window in map(self.__getitem__, range(len(self))):
            events.append(stand_in.given_events[window.begin : None if window.is_last else window.begin + self._stride])
            flips ^= stand_in.given_flips[window.begin]
        return to_words(pack(np.concatenate(events))[None], self.num_detectors), flips

    def answers(self, events: np.ndarray, **how: Any) -> Answers:
        given, flips = self._given
        found = self.stand_in.search.answers(events if given is None else events ^ given, None, route=self, **how)
        return Answers(found.effects ^ flips, np.minimum(found.gaps, self._gap), found.settled)


class Courses(Queries):
    """`own` is for the model as it is. Its last loop, if it has one, may also run for another number of cycles."""

    def __init__(self, model: Model, effort: float) -> None:
        self._model = model
        self._effort = effort
        self._stand_ins = dict[tuple[int, ...], StandIn]()
        self._parts = parts_of(model.source) if isinstance(model.source, stim.DetectorErrorModel) else ()
        self._last = max((place for place, part in enumerate(self._parts) if part.is_loop), default=-1)
        self.is_open_ended = self._last >= 0
        if not self.is_open_ended:
            self.pattern = Pattern.of(model.merging.problem, Settings(), effort, 1)
            self.own = Course(StandIn(model.merging.problem, effort, self.pattern), self.pattern.shape.stride)
            return
        refuse_past(max(span(self._parts)), MAX_DETECTORS, "detectors")
        self._loop, self.pattern = self._parts[self._last], self._find_pattern()
        own = self._longer_by(0)
        assert own is not None
        self.own = own

    def _find_pattern(self) -> Pattern:
        """From so few turns as show how long a window must be."""
        most = _FEWEST_TURNS
        while True:
            sample = Merging(problem_from_dem(with_few_turns(self._parts, most))).problem
            pattern = Pattern.of(sample, Settings(), self._effort, period(self._parts))
            is_shown = pattern.shape.length - pattern.shape.stride < sample.num_detectors - pattern.shape.reach
            if is_shown or most >= _MOST_TURNS or sample.num_detectors >= span(self._parts)[1]:
                return pattern
            most *= 2

    @functools.cached_property
    def _cycle(self) -> tuple[Problem, int] | None:
        turn = self._loop.body
        return None if isinstance(turn, tuple) else one_cycle(problem_from_dem(turn), self._loop.shift)

    def _cycles_past(self, end: int, more: int) -> list[tuple[Problem, int]] | None:
        """What moves the end of the loop by so many detectors."""
        if not more:
            return []
        if not self._cycle or more % self._cycle[1]:
            return None
        cycle, shift = self._cycle if more > 0 else (negative(self._cycle[0]), self._cycle[1])
        return [(cycle, at) for at in range(min(end, end + more), max(end, end + more), shift)]

    def _longer_by(self, detectors: int) -> Course | None:
        (_, length, stride) = dataclasses.astuple(self.pattern.shape)
        loop = self._loop
        turns = max(loop.turns + detectors // loop.shift, 0)
        more = detectors - (turns - loop.turns) * loop.shift
        head = (*self._parts[: self._last], loop._replace(turns=turns))
        tail = self._parts[self._last + 1 :]
        short = Shortened(head, stride, length)
        if (key := (*short.turns, more)) not in self._stand_ins:
            count = span(self._parts)[1] + detectors - stride * sum(each.windows * each.times for each in short.repeats)
            if (cycles := self._cycles_past(short.shift, more)) is None or count < 0:
                return None
            ending = problem_from_dem(with_few_turns(tail, _ENDLESS)), short.shift + more
            problem = joined([(problem_from_dem(short.dem), 0), *cycles, ending], count, self._model.num_observables)
            if problem is None:
                return None
            self._stand_ins[key] = StandIn(problem, self._effort, self.pattern)
        return Course(self._stand_ins[key], stride, short.repeats, (*head, *tail))

    @functools.cached_property
    def open_ended(self) -> tuple[Course, int]:
        """What a stream follows until it ends, and the detectors that it must hold back in case they are the last."""
        if not self.is_open_ended or (endless := self._longer_by(_ENDLESS * self._loop.shift)) is None:
            return self.own, 1
        return endless, max(span(self._parts)[1] - span(self._parts[: self._last + 1])[0], 0) + 1

    def ending_at(self, num_detectors: int) -> Course:
        if not (more := num_detectors - self.own.num_detectors):
            return self.own
        expected = f"The stream ended after {num_detectors:,} detectors, but the model has {self.own.num_detectors:,}"
        if not self.is_open_ended:
            raise ValueError(f"{expected}.")
        if (course := self._longer_by(more)) is not None:
            return course
        shift = self._cycle[1] if self._cycle else self._loop.shift
        reason = (
            "so short an experiment is unlike it" if more % shift == 0 else "they must differ by a multiple of that"
        )
        raise ValueError(f"{expected}. Its loop repeats every {shift:,}, and {reason}.")

    @functools.cached_property
    def _unrolled(self) -> Search:
        return Search(self._model.merging.problem, self._effort, pattern=self.pattern)

    def answers(self, events: np.ndarray, priors: np.ndarray | None, **how: Any) -> Answers:
        return self.own.answers(events, **how) if priors is None else self._unrolled.answers(events, priors, **how)

    def best_errors(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        return self._unrolled.best_errors(events, priors)

    def warm_up(self) -> None:
        self.own.stand_in.search.warm_up()
