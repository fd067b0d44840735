"""The pruned trellis, for any width: from detection events to predictions, errors and doubts."""

import abc
import dataclasses
import functools
from typing import Any

import numpy as np
import scipy.sparse

from dstrellis.core.problem import Problem
from dstrellis.decoding.trellis.bits import ImpossibleShot, unpack
from dstrellis.decoding.trellis.long.sliding import Answers, Pattern, Route, Sliding
from dstrellis.decoding.trellis.samples import sample_events
from dstrellis.decoding.trellis.search.settings import Settings
from dstrellis.decoding.trellis.search.stages import Request

_CHUNK_BYTES = 32 << 20
_MOST_SAMPLE_BRANCHINGS = 500_000


class Queries(abc.ABC):
    """`events` are uint64 words. `priors` is None, or has shape (shots, columns)."""

    @abc.abstractmethod
    def answers(self, events: np.ndarray, priors: np.ndarray | None, **how: Any) -> Answers: ...

    @abc.abstractmethod
    def best_errors(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray: ...

    @abc.abstractmethod
    def warm_up(self) -> None:
        """Builds all stages of the search, which otherwise wait for a shot that needs them."""

    def predict(self, events: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        return self.answers(events, priors).effects

    def settled(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        return self.answers(events, priors, polished=True).settled

    def gaps(self, events: np.ndarray, priors: np.ndarray | None, up_to: float) -> np.ndarray:
        """Of the class that `predict` gives, by a wider search. Zero where that prefers another."""
        return np.minimum(self.answers(events, priors, up_to=up_to).gaps, up_to)


class Search(Queries):
    def __init__(
        self, problem: Problem, effort: float, settings: Settings | None = None, pattern: Pattern | None = None
    ) -> None:
        self.problem = problem
        self._effort = effort
        self._settings = settings or Settings()
        self._pattern = pattern
        self.sliding = Sliding(problem, effort, self._settings, pattern)

    @functools.cached_property
    def _adjustable(self) -> Sliding:
        """For priors by shot, which can bring in mechanisms that the model rules out."""
        priors = self.problem.priors
        if ((priors > 0) & (priors < 1)).all():
            return self.sliding
        problem = dataclasses.replace(self.problem, priors=np.clip(priors, 1e-9, 1 - 1e-9))
        return Sliding(problem, self._effort, self._settings, self._pattern)

    @functools.cached_property
    def _mechanisms(self) -> scipy.sparse.csc_array:
        return scipy.sparse.eye_array(self.problem.num_mechanisms, dtype=np.uint8, format="csc")

    def answers(
        self,
        events: np.ndarray,
        priors: np.ndarray | None,
        *,
        errors: bool = False,
        route: Route | None = None,
        **how: Any,
    ) -> Answers:
        """Their effects are the observables, or the mechanisms themselves. `how` is a Request's fields."""
        effects = self._mechanisms if errors else self.problem.observables
        sliding = self.sliding
        shot_bytes = sliding.shot_bytes
        if priors is not None:
            sliding = self._adjustable
            shot_bytes = 8 * self.problem.num_mechanisms + 1
        step = max(1, _CHUNK_BYTES // max(shot_bytes, 2 * events.shape[1]))
        parts = []
        request = Request(**{"polished": errors, **how})
        for first in range(0, max(len(events), 1), step):
            rows = slice(first, first + step)
            try:
                parts.append(
                    sliding.decode(events[rows], None if priors is None else priors[rows], effects, request, route)
                )
            except ImpossibleShot as error:
                raise ImpossibleShot(first + error.shot) from None
        return parts[0] if len(parts) == 1 else Answers(*map(np.concatenate, zip(*parts, strict=True)))

    def best_errors(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        return unpack(self.answers(events, priors, errors=True).effects, self.problem.num_mechanisms)

    def warm_up(self) -> None:
        self.sliding.warm_up()

    def branchings_for(self, events: np.ndarray) -> int:
        """The work that these shots take."""
        before = self.sliding.bench.branchings
        self.predict(events)
        return self.sliding.bench.branchings - before

    @functools.cached_property
    def usual_branchings(self) -> float:
        """Over a fixed sample of the model's own, which ends early if it is much work."""
        shots = int(np.clip(2_000_000 // max(self.problem.num_mechanisms, 1), 4, 256))
        events = sample_events(self.problem.checks, self.problem.priors, shots)
        done = 0
        total = 0
        while done < shots and total < _MOST_SAMPLE_BRANCHINGS:
            total = total + self.branchings_for(events[done : 2 * done + 2])
            done = min(2 * done + 2, shots)
        return total / done
