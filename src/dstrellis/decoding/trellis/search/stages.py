"""The stages of the search. They all have one contract, which is `Stage`. `pipeline.py` puts them in order."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from dstrellis.decoding.trellis.search.frontier.kernels.judging import NO_GAP, SHOT, WindowScope
from dstrellis.decoding.trellis.search.frontier.kernels.rung import LadderBatch, RungPlan
from dstrellis.decoding.trellis.search.kernels.disputes import keep_lighter
from dstrellis.decoding.trellis.search.quick.kernels.shots import QuickPlan, WindowAnswers
from dstrellis.decoding.trellis.search.runner import SweepRunner
from dstrellis.decoding.trellis.search.tables import WindowTables

# What matching costs, in branchings of the quick sweep.
_BRANCHINGS_PER_MATCHING = 60
_BRANCHINGS_PER_MATCHED_EVENT = 6

# A shot gets the wide sweeps whose spread is up to this times its knot's weight. Wider ones are slow, and seldom help.
_SPREAD_PER_KNOT_WEIGHT = 2


class WindowBatch(NamedTuple):
    """The shots in one window, with a row for each, and what has been found for them so far."""

    events: np.ndarray
    num_events: np.ndarray
    found: WindowAnswers
    matching_gaps: np.ndarray  # Matching's estimate of the gap, for the shots that it has matched, or NaN.
    knot_weights: np.ndarray  # As in `frontier/kernels/knots.py`. It is zero until the shot is on a ladder.
    is_rough: np.ndarray  # The error was found by matching or in the factored model, and may have a lighter form.
    scope: WindowScope
    runner: SweepRunner


class Stage(Protocol):
    def settle(self, batch: WindowBatch, rows: np.ndarray) -> np.ndarray:
        """Proposes errors for these rows of the batch, and returns the rows that the next stage should take.

        It writes into `batch.found` the better of its own error and the earlier one, and whether that is settled.
        The rows that go on are usually those that are not settled. But a stage may also pass on a settled row that a
        later stage can check in another way, or hold back an unsettled one that no later stage could help.
        What it does for a row may depend on that row alone.
        """


def no_answers(tables: WindowTables, num_shots: int) -> WindowAnswers:
    gaps = np.full(num_shots, np.inf, np.float32)
    return WindowAnswers(tables.no_errors(num_shots), gaps, np.zeros(num_shots, np.bool_))


class QuickStage(NamedTuple):
    """The quick sweep. It settles a shot if every state that it dropped scored well worse than its answer.

    It sweeps the shots whose number of events is in its range, and passes the others on. No earlier stage may have
    proposed an error for those shots.
    """

    tables: WindowTables
    plan: QuickPlan
    fewest_events: float
    most_events: float

    def settle(self, batch: WindowBatch, rows: np.ndarray) -> np.ndarray:
        num_events = batch.num_events[rows]
        own_rows = rows[(self.fewest_events <= num_events) & (num_events <= self.most_events)]
        if len(own_rows):
            batch.runner.sweep_quickly(self.tables.quick_graph, self.plan, batch.events, own_rows, batch.found)
        return rows[~batch.found.settled[rows]]


class MatchingStage(NamedTuple):
    """Matching, for a model that is a graph. It settles a shot unless another class is nearly as likely."""

    tables: WindowTables
    close_gap: float

    def settle(self, batch: WindowBatch, rows: np.ndarray) -> np.ndarray:
        assert self.tables.matcher
        errors = self.tables.no_errors(len(rows))
        is_matched, gaps = self.tables.matcher.propose(batch.events[rows], errors, self.close_gap)
        batch.runner.branchings += _BRANCHINGS_PER_MATCHING * len(rows)
        batch.runner.branchings += _BRANCHINGS_PER_MATCHED_EVENT * int(batch.num_events[rows].sum())
        batch.matching_gaps[rows[is_matched]] = gaps[is_matched]
        batch.is_rough[rows] = is_matched

        earlier_errors = batch.found.errors[rows]
        batch.found.errors[rows] = errors
        table = self.tables.mechanisms
        is_disputed = keep_lighter(table.costs, table.labels, earlier_errors, batch.found.errors, rows)
        is_close = (gaps < self.close_gap) | (self.close_gap == np.inf)
        is_settled = is_matched & ~is_close & ~is_disputed
        batch.found.settled[rows] = is_settled
        return rows[~is_settled]


def are_settled(shots: np.ndarray) -> np.ndarray:
    """Takes the records that `LadderStage.climb` returns.

    A shot is *sure* once its sweeps have passed the stopping rule of `rung.py`. It is *undercut* if its likeliest class
    does not hold its lightest known error. Users are told that a shot is settled only if it is sure and not undercut.
    """
    return shots["is_sure"] & ~shots["is_undercut"]


class LadderStage(NamedTuple):
    """Frontier sweeps, wider and wider. They settle a shot once they agree, or once the beliefs bear its answer out."""

    tables: WindowTables
    # A ladder ends at its first rung that takes no shot. So a rung may not admit a shot that an earlier one would not.
    ladders: Sequence[Sequence[RungPlan]]
    most_knot_weight: float = np.inf  # A shot with a heavier knot is passed on, even if the sweeps agree.

    def climb(self, batch: WindowBatch, rows: np.ndarray) -> np.ndarray:
        """Improves the errors and the gaps of these rows, and returns a record (`judging.SHOT`) for each."""
        answers = batch.found.errors[rows]
        shots = np.zeros(len(rows), SHOT)
        shots["num_events"] = batch.num_events[rows]
        shots["gap"] = NO_GAP
        shots["has_answer"] = answers.any(axis=1) | batch.scope.is_review
        climbers = LadderBatch(batch.events[rows], answers, self.tables.no_errors(len(rows)), shots)
        for ladder in self.ladders:
            for rung in ladder:
                swept = rung.admission.rows_of(shots)
                if not len(swept):
                    break
                batch.runner.climb_rung(self.tables.model_for(rung), rung, climbers, batch.scope, swept)
        batch.found.errors[rows] = answers
        batch.found.gaps[rows] = shots["gap"]
        return shots

    def settle(self, batch: WindowBatch, rows: np.ndarray) -> np.ndarray:
        shots = self.climb(batch, rows)
        batch.found.settled[rows] = are_settled(shots)
        batch.knot_weights[rows] = shots["knot_weight"]
        batch.is_rough[rows] = shots["is_rough"]
        # A sure shot that is undercut does not go on, since the later stages go by weight alone, and would undo it.
        has_knot = (shots["knot_weight"] > self.most_knot_weight) & ~shots["is_undercut"]
        return rows[~shots["is_sure"] | has_knot]


class WideStage(NamedTuple):
    """The quick sweep again, with far more room. It does not rely on beliefs, and so finds the knots that they miss.

    On its way through a knot, a path falls behind by about the knot's weight. So the heavier the knot in an error,
    the wider the spreads with which its shot is swept. The sweep's own error is taken if it is lighter. If that changes
    the class, the shot is not settled. All shots go on.
    """

    tables: WindowTables
    plan: QuickPlan
    most_events: int

    def settle(self, batch: WindowBatch, rows: np.ndarray) -> np.ndarray:
        has_knot = batch.knot_weights[rows] > self.plan.spread / _SPREAD_PER_KNOT_WEIGHT
        own_rows = rows[has_knot & (batch.num_events[rows] <= self.most_events)]
        if len(own_rows):
            wide = no_answers(self.tables, len(own_rows))
            events = batch.events[own_rows]
            batch.runner.sweep_quickly(self.tables.quick_graph, self.plan, events, np.arange(len(events)), wide)
            table = self.tables.mechanisms
            is_disputed = keep_lighter(table.costs, table.labels, wide.errors, batch.found.errors, own_rows)
            batch.found.settled[own_rows[is_disputed]] = False
        return rows
