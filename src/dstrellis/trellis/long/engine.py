"""The pruned trellis, for any width: from detection events to predictions, errors and doubts."""

import copy
import dataclasses
import functools

import numpy as np
import scipy.sparse

from dstrellis.trellis.bits import ImpossibleShot, pack, unpack
from dstrellis.trellis.long.loops import Repeat
from dstrellis.trellis.long.sliding import Answers, Pattern, Sliding
from dstrellis.trellis.problem import Problem, parity_matrix
from dstrellis.trellis.samples import sample_events
from dstrellis.trellis.search.heralds import Heralds
from dstrellis.trellis.search.settings import Settings
from dstrellis.trellis.search.stages import Request

_CHUNK_BYTES = 32 << 20
_MOST_SAMPLE_BRANCHINGS = 500_000
_BRANCHINGS_PER_GRAPH, _ENTRIES_PER_BRANCHING = 400, 20  # What building one costs, in branchings.


class Search:
    """`events` are uint64 words. `priors` is None, or has shape (shots, columns)."""

    def __init__(
        self, problem: Problem, effort: float, settings: Settings | None = None, pattern: Pattern | None = None
    ) -> None:
        self.problem, self._effort, self._settings = problem, effort, settings or Settings()
        self._heralds: Heralds | None = None
        self._pattern, self.repeats = pattern, list[Repeat]()
        self._searched, self.sliding = problem, Sliding(problem, effort, self._settings, pattern)
        # Heralds give each shot a graph of its own. That pays only where the plain search labours.
        rebuilding = _BRANCHINGS_PER_GRAPH * len(self.sliding.windows) + problem.checks.nnz / _ENTRIES_PER_BRANCHING
        if (heralds := Heralds.find(problem)) and self._mean_branchings(8) > rebuilding:
            self._heralds, self._searched = heralds, heralds.problem
            self.sliding = Sliding(heralds.problem, effort, self._settings)

    def repeating(self, repeats: list[Repeat]) -> "Search":
        """For a longer experiment, with the same tables. It takes no priors by shot, and gives no errors."""
        longer = copy.copy(self)
        longer.repeats = repeats
        return longer

    @property
    def num_detectors(self) -> int:
        return self.problem.num_detectors + self.sliding.shape.stride * sum(repeat.times for repeat in self.repeats)

    @property
    def uses_heralds(self) -> bool:
        return self._heralds is not None

    @functools.cached_property
    def _adjustable(self) -> Sliding:
        """For priors by shot, which can bring in mechanisms that the model rules out."""
        priors = self._searched.priors
        if ((priors > 0) & (priors < 1)).all():
            return self.sliding
        problem = dataclasses.replace(self._searched, priors=np.clip(priors, 1e-9, 1 - 1e-9))
        return Sliding(problem, self._effort, self._settings, self._pattern)

    @functools.cached_property
    def _mechanisms(self) -> scipy.sparse.csc_array:
        columns = np.arange(self.problem.num_mechanisms)
        return self._heralds.change if self._heralds else parity_matrix(columns, columns, (len(columns),) * 2)

    def _run_chunk(
        self, events: np.ndarray, priors: np.ndarray | None, effects: scipy.sparse.csc_array, request: Request
    ) -> Answers:
        if self._heralds:
            fired = unpack(events.view(np.uint8), self.problem.num_detectors)[:, self._heralds.detectors]
            # Without priors of their own, shots keep to the mechanisms that the model allows.
            sliding = self.sliding if priors is None else self._adjustable
            priors = self._heralds.priors(fired, self.problem.priors[None] if priors is None else priors)
            return sliding.decode(events, priors, effects, request)
        return (self.sliding if priors is None else self._adjustable).decode(
            events, priors, effects, request, self.repeats
        )

    def answers(
        self,
        events: np.ndarray,
        priors: np.ndarray | None,
        *,
        errors: bool = False,
        polished: bool = False,
        up_to: float = 0,
    ) -> Answers:
        """Their effects are the observables, or the mechanisms themselves."""
        effects = self._mechanisms if errors else self.problem.observables
        by_shot = priors is not None or self._heralds is not None
        shot_bytes = 8 * self.problem.num_mechanisms + 1 if by_shot else self.sliding.shot_bytes
        step = max(1, _CHUNK_BYTES // max(shot_bytes, self.num_detectors // 32))
        parts, request = [], Request(polished or errors, up_to)
        for first in range(0, max(len(events), 1), step):
            rows = slice(first, first + step)
            try:
                parts.append(self._run_chunk(events[rows], None if priors is None else priors[rows], effects, request))
            except ImpossibleShot as error:
                raise ImpossibleShot(first + error.shot) from None
        found = parts[0] if len(parts) == 1 else Answers(*map(np.concatenate, zip(*parts, strict=True)))
        if errors and self._heralds:
            return found._replace(effects=pack(self._heralds.simplified(unpack(found.effects, effects.shape[0]))))
        return found

    def predict(self, events: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        return self.answers(events, priors).effects

    def best_errors(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        return unpack(self.answers(events, priors, errors=True).effects, self.problem.num_mechanisms)

    def settled(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        return self.answers(events, priors, polished=True).settled

    def gaps(self, events: np.ndarray, priors: np.ndarray | None, up_to: float) -> np.ndarray:
        """Of the class that `predict` gives, by a wider search. Zero where that prefers another."""
        return np.minimum(self.answers(events, priors, up_to=up_to).gaps, up_to)

    def branchings_for(self, events: np.ndarray) -> int:
        """The work that these shots take."""
        before = self.sliding.bench.branchings
        self.predict(events)
        return self.sliding.bench.branchings - before

    def _mean_branchings(self, shots: int) -> float:
        """Over a fixed sample of the model's own, which ends early if it is much work."""
        events, done, total = sample_events(self.problem.checks, self.problem.priors, shots), 0, 0
        while done < shots and total < _MOST_SAMPLE_BRANCHINGS:
            total, done = total + self.branchings_for(events[done : 2 * done + 2]), min(2 * done + 2, shots)
        return total / done

    @functools.cached_property
    def usual_branchings(self) -> float:
        return self._mean_branchings(int(np.clip(2_000_000 // max(self.problem.num_mechanisms, 1), 4, 256)))
