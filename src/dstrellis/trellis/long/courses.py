"""The search on an experiment in order of time, with tables that do not grow with its loops."""

import functools

from dstrellis.trellis.long.engine import Search
from dstrellis.trellis.long.loops import Folding
from dstrellis.trellis.long.sliding import Pattern
from dstrellis.trellis.problem import Problem
from dstrellis.trellis.search.settings import Settings

MAX_DETECTORS = 10**12
_FEWEST_TURNS, _MOST_TURNS = 8, 256
_ENDLESS = 10**18  # further times that a window is repeated, in a stream of unknown length


class Courses:
    """`own` is for the model as it is. The last loop of a folded one may also be given other numbers of turns."""

    def __init__(self, model: Folding | Problem, effort: float) -> None:
        self._effort, self._searches = effort, dict[tuple[int, ...], Search]()
        self.folding = model if isinstance(model, Folding) and model.loops else None
        if self.folding:
            if self.folding.total_shift > MAX_DETECTORS:
                raise ValueError(
                    f"The error model has {self.folding.total_shift:,} detectors, and the limit is {MAX_DETECTORS:,}."
                )
            self._turns = [loop.turns for loop in self.folding.loops]
            sample, self.pattern = self._sample(self.folding)
            # Mechanisms past p = 1/2 are taken as given, in one step over the whole experiment.
            if not (sample.priors > 0.5).any():
                self.own = self._with_turns(self._turns)
                return
        problem = model.problem([loop.turns for loop in model.loops]) if isinstance(model, Folding) else model
        self.folding, self.pattern = None, Pattern.of(problem, Settings(), effort, 1)
        self.own = Search(problem, effort, pattern=self.pattern)

    def _sample(self, folding: Folding) -> tuple[Problem, Pattern]:
        """So few turns as show how long a window must be."""
        most = _FEWEST_TURNS
        while True:
            sample = folding.problem([min(turns, most) for turns in self._turns])
            pattern = Pattern.of(sample, Settings(), self._effort, folding.period)
            is_shown = pattern.shape.length - pattern.shape.stride < sample.num_detectors - pattern.shape.reach
            if is_shown or most >= min(max(self._turns), _MOST_TURNS):
                return sample, pattern
            most *= 2

    def _with_turns(self, turns: list[int]) -> Search:
        assert self.folding
        fewer, repeats = self.folding.shortened(turns, self.pattern.shape.stride, self.pattern.shape.length)
        if tuple(fewer) not in self._searches:
            self._searches[tuple(fewer)] = Search(self.folding.problem(fewer), self._effort, pattern=self.pattern)
        return self._searches[tuple(fewer)].repeating(repeats)

    @property
    def is_open_ended(self) -> bool:
        return self.folding is not None and self.pattern.shape.stride % self.folding.loops[-1].shift == 0

    @functools.cached_property
    def open_ended(self) -> tuple[Search, int]:
        """What a stream follows until it ends, and the detectors that it must hold back in case they are the last."""
        if not (self.folding and self.is_open_ended):
            return self.own, 1
        turns = [*self._turns[:-1], self._turns[-1] + _ENDLESS * self.pattern.shape.stride]
        return self._with_turns(turns), self.folding.ending + 1

    def ending_at(self, num_detectors: int) -> Search:
        if not (more := num_detectors - self.own.num_detectors):
            return self.own
        expected = f"The stream ended after {num_detectors:,} detectors, but the model has {self.own.num_detectors:,}"
        if not (self.folding and self.is_open_ended):
            raise ValueError(f"{expected}.")
        shift = self.folding.loops[-1].shift
        if more % shift == 0 and (turns := self._turns[-1] + more // shift) >= 1:
            search = self._with_turns([*self._turns[:-1], turns])
            if search.num_detectors == num_detectors:
                return search
        raise ValueError(f"{expected}. Each turn of its loop adds {shift:,}, and there must be at least one.")
