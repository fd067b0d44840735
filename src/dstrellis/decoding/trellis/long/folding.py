"""The search on a model whose loops stay folded, so that its tables do not grow with the experiment.

Inside a long loop the windows repeat. So a *short model*, with only a few turns of each loop, already has all the
different windows of the long one, and the long experiment is a walk through them in which some come many times. The
short model supplies nothing else. All that depends on the length, such as the effect of mechanisms that no detector
sees, is worked out from the loops themselves.
"""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
import stim

from dstrellis.core.limits import refuse_past
from dstrellis.core.problem import Problem, problem_from_dem
from dstrellis.decoding.trellis.bits import pack, to_words
from dstrellis.decoding.trellis.long.cycles import LoopCycle, joined, negative, one_cycle
from dstrellis.decoding.trellis.long.engine import PREDICTION_ONLY, PrunedSearch, SearchEngine
from dstrellis.decoding.trellis.long.loops import (
    Parts,
    ShortenedLoops,
    WindowRepeat,
    parts_of,
    period,
    span,
    unseen_effects,
    with_few_turns,
)
from dstrellis.decoding.trellis.long.sliding import SearchAnswers, WindowPlan
from dstrellis.decoding.trellis.long.windows import Window
from dstrellis.decoding.trellis.merging import DecoderModel, Merging
from dstrellis.decoding.trellis.search.pipeline import SearchRequest
from dstrellis.decoding.trellis.search.settings import SearchSettings

MAX_DETECTORS = 10**12
# The windows are sized on so many turns, which are doubled until they hold a whole look-ahead.
_FEWEST_TURNS = 8
_MOST_TURNS = 256
_ENDLESS = 10**18  # More turns than any stream will run for.


class ShortModel:
    """The windows of a model with few turns.

    The mechanisms that are likelier than not are taken as *given*, and the search looks for departures from them.
    """

    def __init__(self, problem: Problem, effort: float, plan: WindowPlan) -> None:
        self.problem = problem
        self._effort = effort
        self._plan = plan
        self._given = problem.select(np.flatnonzero(problem.priors > 0.5))
        self.given_events = self._given.checks.sum(axis=1) % 2 == 1

    @functools.cached_property
    def search(self) -> PrunedSearch:
        priors = self.problem.priors
        departures = dataclasses.replace(self.problem, priors=np.minimum(priors, 1 - priors))
        return PrunedSearch(departures, self._effort, plan=self._plan)

    @functools.cached_property
    def given_flips(self) -> dict[int, np.ndarray]:
        """For each window, by its first detector: the packed observables of the given mechanisms that it decides."""
        checks = self._given.checks.sorted_indices()
        begins = [window.begin for window in self.search.sliding.windows]
        seen = np.flatnonzero(np.diff(checks.indptr))
        first_detectors = checks.indices[checks.indptr[seen]]
        window_of = np.zeros(checks.shape[1], np.int64)
        window_of[seen] = np.searchsorted(begins, first_detectors, "right") - 1
        return {
            begin: pack(self._given.observables @ (window_of == index).view(np.uint8) % 2)
            for index, begin in enumerate(begins)
        }


class FoldedExperiment:
    """An experiment of one length, as a sequence of a short model's windows."""

    def __init__(
        self, short_model: ShortModel, stride: int, repeats: Sequence[WindowRepeat] = (), parts: Parts = ()
    ) -> None:
        self.short_model = short_model
        self.repeats = repeats
        self._stride = stride
        self._repeated_windows = sum(repeat.added_windows for repeat in repeats)
        self.num_detectors = short_model.problem.num_detectors + stride * self._repeated_windows
        flips, self._unseen_gap = unseen_effects(parts)
        flip_bytes = (short_model.problem.num_observables + 7) // 8
        self.unseen_flips = np.frombuffer(flips.to_bytes(flip_bytes, "little"), np.uint8)

    def __len__(self) -> int:
        return len(self.short_model.search.sliding.windows) + self._repeated_windows

    def __getitem__(self, step: int) -> Window:
        for repeat in self.repeats:
            times_passed = min(max(step - repeat.first, 0) // repeat.windows, repeat.times)
            step -= times_passed * repeat.windows
        return self.short_model.search.sliding.windows[step]

    @functools.cached_property
    def _given(self) -> tuple[np.ndarray | None, np.ndarray]:
        """The events and the observables of the given mechanisms, over the whole length. None stands for no events."""
        short_model = self.short_model
        flips = self.unseen_flips.copy()
        if short_model.problem.priors.max(initial=0) <= 0.5:
            return None, flips
        events = []
        for step in range(len(self)):
            window = self[step]
            end = None if window.is_last else window.begin + self._stride
            events.append(short_model.given_events[window.begin : end])
            flips ^= short_model.given_flips[window.begin]
        return to_words(pack(np.concatenate(events))[None], self.num_detectors), flips

    def answers(self, events: np.ndarray, request: SearchRequest) -> SearchAnswers:
        given_events, given_flips = self._given
        if given_events is not None:
            events = events ^ given_events
        found = self.short_model.search.answers(events, None, request, windows=self)
        return SearchAnswers(found.effects ^ given_flips, np.minimum(found.gaps, self._unseen_gap), found.settled)


class FoldedSearch(SearchEngine):
    """The search on a model with its loops folded. For a stream, the last loop may run for any number of cycles.

    Attributes:
        whole: The experiment at the model's own length.
        plan: The shape of the windows, which is the same at every length.
        is_open_ended: Whether the model has a loop, and so other lengths.
    """

    def __init__(self, model: DecoderModel, effort: float) -> None:
        self._model = model
        self._effort = effort
        self._short_models: dict[tuple[int, ...], ShortModel] = {}
        self._parts = parts_of(model.source) if isinstance(model.source, stim.DetectorErrorModel) else ()
        loop_places = [place for place, part in enumerate(self._parts) if part.is_loop]
        self.is_open_ended = bool(loop_places)
        if not self.is_open_ended:
            problem = model.merging.problem
            self.plan = WindowPlan.of(problem, SearchSettings(), effort, 1)
            self.whole = FoldedExperiment(ShortModel(problem, effort, self.plan), self.plan.shape.stride)
            return

        refuse_past(max(span(self._parts)), MAX_DETECTORS, "detectors")
        self._before_loop = self._parts[: loop_places[-1]]
        self._loop = self._parts[loop_places[-1]]
        self._after_loop = self._parts[loop_places[-1] + 1 :]
        self._num_detectors = span(self._parts).extent
        self.plan = self._find_plan()
        whole = self._longer_by(0)
        assert whole is not None
        self.whole = whole

    def _find_plan(self) -> WindowPlan:
        """Sizes the windows, on as few turns as are enough to show how long one must be."""
        turns = _FEWEST_TURNS
        while True:
            sample = Merging(problem_from_dem(with_few_turns(self._parts, turns))).problem
            plan = WindowPlan.of(sample, SearchSettings(), self._effort, period(self._parts))
            look_ahead = plan.shape.length - plan.shape.stride
            is_long_enough = look_ahead + plan.shape.reach < sample.num_detectors
            if is_long_enough or turns >= _MOST_TURNS or sample.num_detectors >= self._num_detectors:
                return plan
            turns *= 2

    @functools.cached_property
    def _cycle(self) -> LoopCycle | None:
        """One cycle of the last loop, if its turns can be divided."""
        if isinstance(self._loop.body, tuple):
            return None
        return one_cycle(problem_from_dem(self._loop.body), self._loop.shift)

    def _cycles_to_add(self, end: int, detectors: int) -> list[tuple[Problem, int]] | None:
        """Lists the cycles, each with its first detector, that move the loop's end by so many detectors.

        To move it back they are negative. Returns None if whole cycles cannot do it.
        """
        if not detectors:
            return []
        cycle = self._cycle
        if cycle is None or detectors % cycle.shift:
            return None
        if detectors > 0:
            return [(cycle.problem, start) for start in range(end, end + detectors, cycle.shift)]
        taken_away = negative(cycle.problem)
        return [(taken_away, start) for start in range(end + detectors, end, cycle.shift)]

    def _build_short_model(self, short: ShortenedLoops, leftover: int, num_detectors: int) -> ShortModel | None:
        """Joins the shortened loops, the cycles that make up `leftover` detectors, and what follows the last loop."""
        cycles = self._cycles_to_add(short.shift, leftover)
        if cycles is None or num_detectors < 0:
            return None
        beginning = problem_from_dem(short.dem), 0
        ending = problem_from_dem(with_few_turns(self._after_loop, _ENDLESS)), short.shift + leftover
        problem = joined([beginning, *cycles, ending], num_detectors, self._model.num_observables)
        return None if problem is None else ShortModel(problem, self._effort, self.plan)

    def _longer_by(self, detectors: int) -> FoldedExperiment | None:
        """The experiment whose last loop has so many more detectors, or fewer. None if there is no such experiment."""
        shape = self.plan.shape
        loop = self._loop
        turns = max(loop.turns + detectors // loop.shift, 0)
        leftover = detectors - (turns - loop.turns) * loop.shift
        through_loop = (*self._before_loop, loop._replace(turns=turns))
        short = ShortenedLoops(through_loop, shape.stride, shape.length)

        # Many lengths shorten to the same model, and differ only in how often its windows repeat.
        key = (*short.turns, leftover)
        if key not in self._short_models:
            folded_away = shape.stride * sum(repeat.added_windows for repeat in short.repeats)
            short_model = self._build_short_model(short, leftover, self._num_detectors + detectors - folded_away)
            if short_model is None:
                return None
            self._short_models[key] = short_model
        parts = (*through_loop, *self._after_loop)
        return FoldedExperiment(self._short_models[key], shape.stride, short.repeats, parts)

    @functools.cached_property
    def open_ended(self) -> tuple[FoldedExperiment, int]:
        """What a stream follows until it ends, and how many detectors it must hold back in case they are the last."""
        endless = self._longer_by(_ENDLESS * self._loop.shift) if self.is_open_ended else None
        if endless is None:
            return self.whole, 1
        loop_end = span((*self._before_loop, self._loop)).shift
        return endless, max(self._num_detectors - loop_end, 0) + 1

    def ending_at(self, num_detectors: int) -> FoldedExperiment:
        """The experiment that has so many detectors in all. Raises ValueError if the model allows none."""
        more = num_detectors - self.whole.num_detectors
        if not more:
            return self.whole
        mismatch = f"The stream ended after {num_detectors:,} detectors, but the model has {self.whole.num_detectors:,}"
        if not self.is_open_ended:
            raise ValueError(f"{mismatch}.")
        experiment = self._longer_by(more)
        if experiment is not None:
            return experiment
        shift = self._cycle.shift if self._cycle else self._loop.shift
        reason = "they must differ by a multiple of that" if more % shift else "so short an experiment is unlike it"
        raise ValueError(f"{mismatch}. Its loop repeats every {shift:,}, and {reason}.")

    @functools.cached_property
    def _unrolled(self) -> PrunedSearch:
        """For the questions that name every mechanism. It has the same windows, and so gives the same answers."""
        return PrunedSearch(self._model.merging.problem, self._effort, plan=self.plan)

    def answers(
        self, events: np.ndarray, priors: np.ndarray | None, request: SearchRequest = PREDICTION_ONLY
    ) -> SearchAnswers:
        if priors is None:
            return self.whole.answers(events, request)
        return self._unrolled.answers(events, priors, request)

    def best_errors(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        return self._unrolled.best_errors(events, priors)

    def warm_up(self) -> None:
        self.whole.short_model.search.warm_up()
