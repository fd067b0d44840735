"""The questions that the pruned search answers about a whole experiment: predictions, errors, and its confidence.

`PrunedSearch` is for a model that is written out in full. `folding.py` has the engine for one that keeps its loops.
"""

import abc
import dataclasses
import functools

import numpy as np
import scipy.sparse

from dstrellis.core.problem import Problem
from dstrellis.decoding.trellis.bits import ImpossibleShot, unpack
from dstrellis.decoding.trellis.long.sliding import SearchAnswers, SlidingWindows, WindowPlan, WindowSequence
from dstrellis.decoding.trellis.samples import sample_events
from dstrellis.decoding.trellis.search.pipeline import SearchRequest
from dstrellis.decoding.trellis.search.settings import SearchSettings

PREDICTION_ONLY = SearchRequest()
_CHUNK_BYTES = 32 << 20  # A larger batch is decoded in parts, to bound the memory.
_LEAST_PRIOR = 1e-9  # Stands in for a prior of zero, which a shot's own priors may raise.

# The sample that measures the usual work is kept small, since it adds to the time that compiling takes.
_SAMPLE_DRAWS = 2_000_000  # Shots times mechanisms.
_FEWEST_SAMPLE_SHOTS = 4
_MOST_SAMPLE_SHOTS = 256
_MOST_SAMPLE_BRANCHINGS = 500_000


class SearchEngine(abc.ABC):
    """What `TrellisDecoder` asks of the search. `priors` is None, or has shape (shots, columns)."""

    @abc.abstractmethod
    def answers(
        self, events: np.ndarray, priors: np.ndarray | None, request: SearchRequest = PREDICTION_ONLY
    ) -> SearchAnswers:
        """Decodes a batch. The answers' effects are the observables."""

    @abc.abstractmethod
    def best_errors(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        """The lightest error that the search finds for each shot, as a bool for each column."""

    @abc.abstractmethod
    def warm_up(self) -> None:
        """Builds all stages of the search, which otherwise wait for a shot that needs them."""

    def predict(self, events: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        return self.answers(events, priors).effects

    def settled(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        return self.answers(events, priors, SearchRequest(polished=True)).settled

    def gaps(self, events: np.ndarray, priors: np.ndarray | None, up_to: float) -> np.ndarray:
        """The gap of the class that `predict` gives, by a wider search. It is zero where that prefers another class."""
        return np.minimum(self.answers(events, priors, SearchRequest(up_to=up_to)).gaps, up_to)


class PrunedSearch(SearchEngine):
    """The search on an unrolled problem. Without a `plan`, it orders the detectors and sizes its windows itself."""

    def __init__(
        self, problem: Problem, effort: float, settings: SearchSettings | None = None, plan: WindowPlan | None = None
    ) -> None:
        self.problem = problem
        self._effort = effort
        self._settings = settings or SearchSettings()
        self._plan = plan
        self.sliding = SlidingWindows(problem, effort, self._settings, plan)

    @property
    def branchings(self) -> int:
        """The work that this thread has done so far. Unlike a time, it is the same on every machine."""
        return self.sliding.runner.branchings

    @functools.cached_property
    def _sliding_for_any_priors(self) -> SlidingWindows:
        """Windows with every mechanism in them, since a shot's priors can bring in one that the model rules out."""
        priors = self.problem.priors
        if ((priors > 0) & (priors < 1)).all():
            return self.sliding
        problem = dataclasses.replace(self.problem, priors=np.clip(priors, _LEAST_PRIOR, 1 - _LEAST_PRIOR))
        return SlidingWindows(problem, self._effort, self._settings, self._plan)

    @functools.cached_property
    def _identity(self) -> scipy.sparse.csc_array:
        return scipy.sparse.eye_array(self.problem.num_mechanisms, dtype=np.uint8, format="csc")

    def _decode_in_chunks(
        self,
        events: np.ndarray,
        priors: np.ndarray | None,
        effects: scipy.sparse.csc_array,
        request: SearchRequest,
        windows: WindowSequence | None = None,
    ) -> SearchAnswers:
        if priors is None:
            sliding = self.sliding
            shot_bytes = sliding.shot_bytes
        else:
            sliding = self._sliding_for_any_priors
            shot_bytes = 8 * self.problem.num_mechanisms + 1
        step = max(1, _CHUNK_BYTES // max(shot_bytes, 2 * events.shape[1]))
        chunks = []
        for first in range(0, max(len(events), 1), step):
            rows = slice(first, first + step)
            chunk_priors = None if priors is None else priors[rows]
            try:
                chunks.append(sliding.decode(events[rows], chunk_priors, effects, request, windows))
            except ImpossibleShot as error:
                raise ImpossibleShot(first + error.shot) from None
        if len(chunks) == 1:
            return chunks[0]
        return SearchAnswers(*map(np.concatenate, zip(*chunks, strict=True)))

    def answers(
        self,
        events: np.ndarray,
        priors: np.ndarray | None,
        request: SearchRequest = PREDICTION_ONLY,
        windows: WindowSequence | None = None,
    ) -> SearchAnswers:
        """Decodes a batch. `windows` can repeat some of this problem's windows, to decode a longer experiment."""
        return self._decode_in_chunks(events, priors, self.problem.observables, request, windows)

    def answers_as_errors(self, events: np.ndarray, priors: np.ndarray | None = None) -> SearchAnswers:
        """Decodes a batch. The answers' effects are the errors themselves, with a bit for each column."""
        return self._decode_in_chunks(events, priors, self._identity, SearchRequest(polished=True))

    def best_errors(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        return unpack(self.answers_as_errors(events, priors).effects, self.problem.num_mechanisms)

    def warm_up(self) -> None:
        self.sliding.warm_up()

    def branchings_for(self, events: np.ndarray) -> int:
        """Measures the work that these shots take."""
        before = self.branchings
        self.predict(events)
        return self.branchings - before

    @functools.cached_property
    def usual_branchings(self) -> float:
        """The mean work for a shot, over a fixed sample from the model. The sample ends early if it is much work."""
        affordable = _SAMPLE_DRAWS // max(self.problem.num_mechanisms, 1)
        shots = int(np.clip(affordable, _FEWEST_SAMPLE_SHOTS, _MOST_SAMPLE_SHOTS))
        events = sample_events(self.problem.checks, self.problem.priors, shots)
        done = 0
        total = 0
        while done < shots and total < _MOST_SAMPLE_BRANCHINGS:
            end = min(2 * done + 2, shots)
            total += self.branchings_for(events[done:end])
            done = end
        return total / done
