"""Every exact question about a problem, answered on its minimal trellis.

Questions about observables use the same trellis with each observable as one more row. A free
column of no cost ends that row, so the column's value is the observable's.
"""

import functools

import numpy as np
import scipy.sparse

from dstrellis.core.matrices import class_labels, parity_matrix
from dstrellis.core.problem import Problem
from dstrellis.decoding.trellis.bits import pack, to_words, unpack
from dstrellis.decoding.trellis.exact.dense import TooWide, Trellis
from dstrellis.decoding.trellis.exact.kernels.semirings import NEVER
from dstrellis.decoding.trellis.exact.ordering import column_order
from dstrellis.decoding.trellis.exact.weights import PathWeights, costs_from_priors
from dstrellis.decoding.trellis.layouts import extents

_ADVICE = "The decoder 'trellis' (method='auto') predicts at any width."


class Exact:
    """`events` are uint64 words. `priors` is None, or has shape (shots, columns)."""

    def __init__(self, problem: Problem, order: np.ndarray | None = None) -> None:
        self.order = column_order(problem.checks) if order is None else order
        self.problem = problem.select(self.order)
        self._costs = costs_from_priors(self.problem.priors)
        self._weights = PathWeights(self._costs, try_coarse=True)
        self._places = np.argsort(self.order)
        count = problem.num_mechanisms
        self._identity = parity_matrix(self.order, np.arange(count), (count, count))
        self._labels = class_labels(self.problem.observables)

    @functools.cached_property
    def trellis(self) -> Trellis:
        return Trellis(self.problem.checks, advice=_ADVICE)

    def _costs_for(self, priors: np.ndarray | None) -> np.ndarray:
        return self._costs if priors is None else costs_from_priors(priors[:, self.order])

    def _weights_for(self, priors: np.ndarray | None) -> PathWeights:
        return self._weights if priors is None else PathWeights(self._costs_for(priors))

    def _with_observables(self, chosen: np.ndarray) -> scipy.sparse.csc_array:
        """The checks and the chosen observables as rows, with the free columns last."""
        rows = self.problem.num_detectors + len(chosen)
        count = len(chosen)
        stacked = scipy.sparse.vstack([self.problem.checks, self.problem.observables[chosen]])
        free = parity_matrix(np.arange(rows - count, rows), np.arange(count), (rows, count))
        return scipy.sparse.hstack([stacked, free], format="csc")

    @functools.cached_property
    def class_trellis(self) -> Trellis:
        """Carries every observable to the end, where each state is one class."""
        matrix = self._with_observables(np.arange(self.problem.num_observables))
        return Trellis(matrix, name="trellis of states times classes", advice=_ADVICE)

    def _tracking(self, chosen: np.ndarray) -> tuple[Trellis, np.ndarray]:
        """Ends each chosen observable as early as possible. Also returns the order of the columns."""
        count = self.problem.num_mechanisms
        last = extents(self.problem.observables[chosen].T.tocsc(), np.arange(count))[1]
        order = np.argsort(np.concatenate([np.arange(count), last + 0.5]), kind="stable")
        matrix = self._with_observables(chosen)
        name = "trellis with its observables"
        try:
            return Trellis(matrix[:, order], name=name), order
        except TooWide:
            order = column_order(matrix)
            return Trellis(matrix[:, order], name=name), order

    @functools.cached_property
    def _tracking_all(self) -> tuple[Trellis, np.ndarray]:
        return self._tracking(np.arange(self.problem.num_observables))

    @functools.cached_property
    def _tracking_groups(self) -> list[tuple[Trellis, np.ndarray]]:
        """Observables that overlap a lot are tracked a few at a time, since each can double the states."""

        def split(chosen: np.ndarray) -> list[tuple[Trellis, np.ndarray]]:
            try:
                trellis, order = self._tracking(chosen)
                if len(chosen) <= 1 or trellis.num_states <= 32 * self.trellis.num_states:
                    return [(trellis, order)]
            except TooWide:
                if len(chosen) <= 1:
                    raise
            return split(chosen[: len(chosen) // 2]) + split(chosen[len(chosen) // 2 :])

        return split(np.arange(self.problem.num_observables))

    def _padded_costs(self, priors: np.ndarray | None, trellis: Trellis) -> np.ndarray:
        costs = self._costs_for(priors)
        return np.pad(costs, ((0, trellis.num_columns - len(costs)), (0, 0), (0, 0)))

    def viterbi(self, events: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        return self.trellis.best_paths(events, self._weights_for(priors), self.problem.observables)

    def degenerate(self, events: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        return self.trellis.best_paths(
            events, PathWeights(self._costs_for(priors), self._labels), self.problem.observables
        )

    def ml(self, events: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        return pack(self._best_classes(events, priors)[0])

    def marginal(self, events: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        return pack(self.observable_marginals(events, priors) > 0.5)

    def _best_classes(self, events: np.ndarray, priors: np.ndarray | None) -> tuple[np.ndarray, ...]:
        costs = self._padded_costs(priors, self.class_trellis)
        return self.class_trellis.best_endings(events, costs, self.problem.num_mechanisms)

    def best_errors(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        packed = self.trellis.best_paths(events, self._weights_for(priors), self._identity)
        return unpack(packed, self.problem.num_mechanisms)

    def list_errors(self, events: np.ndarray, priors: np.ndarray | None, size: int) -> tuple[np.ndarray, np.ndarray]:
        paths, counts = self.trellis.list_paths(events, self._costs_for(priors), size)
        return paths[:, :, self._places], counts

    def posteriors(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        return self.trellis.posteriors(events, self._costs_for(priors), self._places)

    def _by_observable(self, question: str, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        answers = []
        for trellis, order in self._tracking_groups:
            free = np.argsort(order)[self.problem.num_mechanisms :]
            answers.append(getattr(trellis, question)(events, self._padded_costs(priors, trellis)[order], free))
        return np.hstack(answers)

    def observable_marginals(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        return self._by_observable("posteriors", events, priors)

    def weight_gaps(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        """Any other class differs in some observable, so the least margin is the gap."""
        gaps = self._by_observable("margins", events, priors).min(axis=1, initial=np.inf)
        return np.where(gaps > NEVER / 2, np.inf, gaps)

    def class_gaps(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        return self._best_classes(events, priors)[2]

    def class_probabilities(self, events: np.ndarray, priors: np.ndarray | None, classes: np.ndarray) -> np.ndarray:
        """The probability of given packed classes: the observables are pinned like detectors."""
        trellis, order = self._tracking_all
        detectors = self.problem.num_detectors
        count = self.problem.num_mechanisms
        known = [unpack(events.view(np.uint8), detectors), unpack(classes, self.problem.num_observables)]
        pinned = to_words(pack(np.hstack(known)), trellis.sections.num_rows)
        costs = self._padded_costs(priors, trellis)
        # A large but finite cost: per-observable decoding can name a class that no error has.
        costs[count:, 1] = 1e6
        total = self.trellis.best_endings(events, self._costs_for(priors), count, precise=True)[1]
        within = trellis.best_endings(pinned, costs[order], trellis.num_columns, precise=True)[1]
        return np.minimum(np.exp(total - within), 1)
