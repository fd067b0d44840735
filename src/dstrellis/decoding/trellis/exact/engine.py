"""Every exact question about a problem, answered on its minimal trellis.

Questions about errors need only the trellis of the detectors. For questions about observables, each observable becomes
one more row of the check matrix, with a *free column* of its own that costs nothing and flips only that row. Every path
must leave the row at zero, so the free column occurs exactly when the observable flips. Its posterior is then the
observable's.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from dstrellis.core.matrices import class_labels, parity_matrix
from dstrellis.core.problem import Problem
from dstrellis.decoding.trellis.bits import pack, to_words, unpack
from dstrellis.decoding.trellis.exact.dense import BestEndings, TooWide, Trellis
from dstrellis.decoding.trellis.exact.kernels.semirings import NEVER
from dstrellis.decoding.trellis.exact.ordering import column_order
from dstrellis.decoding.trellis.exact.weights import PathWeights, costs_from_priors
from dstrellis.decoding.trellis.layouts import extents

_ADVICE = "The decoder 'trellis' (method='auto') predicts at any width."
_MOST_GROWTH = 32  # If tracking some observables multiplies the states by more, two smaller groups are cheaper.
# Forbids a free column. It is finite, because deciding each observable alone can name a class that no error has.
_FORBIDDEN_COST = 1e6


class _TrackingTrellis(NamedTuple):
    """A trellis with rows for some observables."""

    trellis: Trellis
    order: np.ndarray  # Of its columns, which are numbered with the mechanisms first and the free columns after them.


class ExactEngine:
    """The exact methods. Each takes `events` as words, and `priors` as None or of shape (shots, columns).

    Attributes:
        order: The order of the columns in the trellis. Arguments and results use the original order.
        problem: The problem in that order.
    """

    def __init__(self, problem: Problem, order: np.ndarray | None = None) -> None:
        self.order = column_order(problem.checks) if order is None else order
        self.problem = problem.select(self.order)
        self._costs = costs_from_priors(self.problem.priors)
        self._weights = PathWeights(self._costs, try_coarse=True)
        self._places = np.argsort(self.order)
        count = problem.num_mechanisms
        self._to_original_order = parity_matrix(self.order, np.arange(count), (count, count))
        self._labels = class_labels(self.problem.observables)

    # The four ways to predict. Each has its method's name, and returns packed observables.

    def viterbi(self, events: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        """The observables of the most likely error."""
        return self.trellis.best_paths(events, self._weights_for(priors), self.problem.observables)

    def degenerate(self, events: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        """Viterbi, except that paths of one class add up where they merge."""
        weights = PathWeights(self._costs_for(priors), self._labels)
        return self.trellis.best_paths(events, weights, self.problem.observables)

    def ml(self, events: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        """The most likely class, summed over all its errors."""
        return pack(self._best_classes(events, priors).later_columns)

    def marginal(self, events: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        """Each observable's own most likely value."""
        return pack(self.observable_marginals(events, priors) > 0.5)

    # Questions about errors.

    def best_errors(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        """The most likely error, as a bool for each column."""
        packed = self.trellis.best_paths(events, self._weights_for(priors), self._to_original_order)
        return unpack(packed, self.problem.num_mechanisms)

    def list_errors(self, events: np.ndarray, priors: np.ndarray | None, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The `size` most likely errors, and how many of them each shot has."""
        paths, counts = self.trellis.list_paths(events, self._costs_for(priors), size)
        return paths[:, :, self._places], counts

    def posteriors(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        """The probability that each column occurred."""
        return self.trellis.posteriors(events, self._costs_for(priors), self._places)

    # Questions about observables.

    def observable_marginals(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        """The probability that each observable flipped."""
        return self._ask_of_observables(Trellis.posteriors, events, priors)

    def weight_gaps(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        """How much heavier the best error of any other class is. Such a class differs in some observable."""
        gaps = self._ask_of_observables(Trellis.margins, events, priors).min(axis=1, initial=np.inf)
        return np.where(gaps > NEVER / 2, np.inf, gaps)

    def class_gaps(self, events: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        """The log of the likeliest class's odds over the next."""
        return self._best_classes(events, priors).gaps

    def class_probabilities(self, events: np.ndarray, priors: np.ndarray | None, classes: np.ndarray) -> np.ndarray:
        """The probability of a given packed class for each shot: the sum over its errors, over the sum over all."""
        count = self.problem.num_mechanisms
        trellis, order = self._tracking_all
        # With their free columns forbidden, the observables are pinned like detectors.
        event_bits = unpack(events.view(np.uint8), self.problem.num_detectors)
        class_bits = unpack(classes, self.problem.num_observables)
        pinned = to_words(pack(np.hstack([event_bits, class_bits])), trellis.sections.num_rows)
        costs = self._costs_with_free_columns(priors, trellis)
        costs[count:, 1] = _FORBIDDEN_COST
        cost_of_all = self.trellis.best_endings(events, self._costs_for(priors), count, precise=True).total_costs
        cost_of_class = trellis.best_endings(pinned, costs[order], trellis.num_columns, precise=True).total_costs
        return np.minimum(np.exp(cost_of_all - cost_of_class), 1)

    def _best_classes(self, events: np.ndarray, priors: np.ndarray | None) -> BestEndings:
        costs = self._costs_with_free_columns(priors, self.class_trellis)
        return self.class_trellis.best_endings(events, costs, self.problem.num_mechanisms)

    def _ask_of_observables(
        self, question: Callable[..., np.ndarray], events: np.ndarray, priors: np.ndarray | None
    ) -> np.ndarray:
        """Calls a method of `Trellis` on the free column of every observable."""
        answers = []
        for trellis, order in self._tracking_groups:
            free_columns = np.argsort(order)[self.problem.num_mechanisms :]
            costs = self._costs_with_free_columns(priors, trellis)
            answers.append(question(trellis, events, costs[order], free_columns))
        return np.hstack(answers)

    # The trellises, each built on first use. They raise TooWide if they would pass a limit.

    @functools.cached_property
    def trellis(self) -> Trellis:
        """The trellis of the detectors alone."""
        return Trellis(self.problem.checks, advice=_ADVICE)

    @functools.cached_property
    def class_trellis(self) -> Trellis:
        """Carries every observable past the last mechanism, where each state is then one class."""
        matrix = self._with_observables(np.arange(self.problem.num_observables))
        return Trellis(matrix, name="trellis of states times classes", advice=_ADVICE)

    @functools.cached_property
    def _tracking_all(self) -> _TrackingTrellis:
        return self._tracking(np.arange(self.problem.num_observables))

    @functools.cached_property
    def _tracking_groups(self) -> list[_TrackingTrellis]:
        return self._tracking_in_groups(np.arange(self.problem.num_observables))

    def _with_observables(self, chosen: np.ndarray) -> scipy.sparse.csc_array:
        """The checks and the chosen observables as rows, with the free columns last."""
        count = len(chosen)
        stacked = scipy.sparse.vstack([self.problem.checks, self.problem.observables[chosen]])
        free = parity_matrix(self.problem.num_detectors + np.arange(count), np.arange(count), (stacked.shape[0], count))
        return scipy.sparse.hstack([stacked, free], format="csc")

    def _tracking(self, chosen: np.ndarray) -> _TrackingTrellis:
        """Puts each free column right after its observable's last mechanism, so that its row ends early."""
        mechanisms = np.arange(self.problem.num_mechanisms)
        _, last_mechanisms = extents(self.problem.observables[chosen].T.tocsc(), mechanisms)
        order = np.argsort(np.concatenate([mechanisms, last_mechanisms + 0.5]), kind="stable")
        matrix = self._with_observables(chosen)
        name = "trellis with its observables"
        try:
            return _TrackingTrellis(Trellis(matrix[:, order], name=name), order)
        except TooWide:
            order = column_order(matrix)  # An order that is chosen with the observables in view may still fit.
            return _TrackingTrellis(Trellis(matrix[:, order], name=name), order)

    def _tracking_in_groups(self, chosen: np.ndarray) -> list[_TrackingTrellis]:
        """Tracks observables a few at a time if they overlap a lot, since each can double the states."""
        if len(chosen) <= 1:
            return [self._tracking(chosen)]
        try:
            together = self._tracking(chosen)
            if together.trellis.num_states <= _MOST_GROWTH * self.trellis.num_states:
                return [together]
        except TooWide:
            pass
        half = len(chosen) // 2
        return self._tracking_in_groups(chosen[:half]) + self._tracking_in_groups(chosen[half:])

    # From priors to costs and weights.

    def _costs_for(self, priors: np.ndarray | None) -> np.ndarray:
        return self._costs if priors is None else costs_from_priors(priors[:, self.order])

    def _weights_for(self, priors: np.ndarray | None) -> PathWeights:
        return self._weights if priors is None else PathWeights(self._costs_for(priors))

    def _costs_with_free_columns(self, priors: np.ndarray | None, trellis: Trellis) -> np.ndarray:
        costs = self._costs_for(priors)
        return np.pad(costs, ((0, trellis.num_columns - len(costs)), (0, 0), (0, 0)))
