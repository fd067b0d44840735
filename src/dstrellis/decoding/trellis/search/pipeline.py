"""The list of stages for one window, and the loop that takes a batch through it.

Read `SearchPipeline._stages` first, and then `solve`. docs/method.md explains the stages with examples.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dstrellis.core.problem import Columns
from dstrellis.decoding.trellis.search.frontier.kernels.judging import NO_GAP, WindowScope
from dstrellis.decoding.trellis.search.frontier.kernels.rung import RungPlan
from dstrellis.decoding.trellis.search.frontier.workspace import FrontierSizes
from dstrellis.decoding.trellis.search.plans import SearchPlans
from dstrellis.decoding.trellis.search.quick.kernels.shots import WindowAnswers
from dstrellis.decoding.trellis.search.quick.workspace import QuickSizes
from dstrellis.decoding.trellis.search.runner import WORK_PER_BRANCHING, SweepRunner
from dstrellis.decoding.trellis.search.stages import (
    LadderStage,
    MatchingStage,
    QuickStage,
    Stage,
    WideStage,
    WindowBatch,
    are_settled,
    no_answers,
)
from dstrellis.decoding.trellis.search.tables import WindowTables, bytes_in
from dstrellis.decoding.trellis.search.thresholds import MatchingThresholds

_WIDE_EVENTS = 2  # A wide sweep copes with this many times the events of a quick one.
_UNSETTLED_GAP = 2  # The most that a shot which is not settled may report. The public docstrings state it.


class SearchRequest(NamedTuple):
    """What is wanted beyond the prediction. It takes further sweeps, which *review* a shot: they keep its class."""

    polished: bool = False  # Errors that may not be the lightest in their class are swept again.
    up_to: float = 0  # If this is positive, each shot's complementary gap is measured, up to this value.


class SearchPipeline:
    """The search on one window, whose mechanisms are `columns`, and which has `count` detectors.

    With `is_for_one_shot`, the tables will serve a single shot, as when each shot has priors of its own. Those that are
    slow to build are then put off for as long as possible.
    """

    def __init__(self, columns: Columns, count: int, plans: SearchPlans, *, is_for_one_shot: bool = False) -> None:
        self.tables = WindowTables(columns, count)
        self._plans = plans
        self._is_for_one_shot = is_for_one_shot

    @functools.cached_property
    def thresholds(self) -> MatchingThresholds:
        assert self.tables.matcher
        if self._is_for_one_shot:
            return MatchingThresholds(close_gap=np.inf, small_loss=0.0)
        return MatchingThresholds.of(self.tables.matcher, self._plans)

    @functools.cached_property
    def _quick_events(self) -> int:
        """The most events of a shot that the quick sweep may settle."""
        settings = self._plans.settings
        is_plain_graph = self.tables.has_only_edges and not self._is_for_one_shot and self.tables.matcher
        if is_plain_graph and self.thresholds.trusts_matching:
            return min(settings.quick_events, settings.quick_events_of_clear_graph)
        return settings.quick_events

    @functools.cached_property
    def _ladders(self) -> list[list[RungPlan]]:
        if self.tables.matcher:
            return [self._plans.matched_ladder(self.thresholds.small_loss)]
        return [self._plans.ladder, self._plans.checking_ladder]

    def _stages(self) -> Iterator[Stage]:
        """Yields the stages in order. Whatever a stage needs is built only if some shot gets that far."""
        tables = self.tables
        plans = self._plans
        yield QuickStage(tables, plans.quick_for_edges if tables.has_only_edges else plans.quick, 0, self._quick_events)

        # Where mechanisms share several detectors, belief propagation can be sure and wrong. So a ladder starts from a
        # second opinion that owes nothing to it. That is matching's error, or else the error of one quick sweep.
        second_opinion = QuickStage(tables, plans.second_opinion, self._quick_events + 1, np.inf)
        if self._is_for_one_shot:
            if not tables.has_only_edges:
                yield second_opinion
            yield LadderStage(tables, [plans.short_ladder])
        elif not tables.matcher and tables.has_short_cycles:
            yield second_opinion

        if tables.matcher:
            yield MatchingStage(tables, self.thresholds.close_gap)
            yield LadderStage(tables, self._ladders)
        else:
            yield LadderStage(tables, self._ladders, plans.settings.knot_weight)
            for plan in plans.wide:
                yield WideStage(tables, plan, _WIDE_EVENTS * plans.settings.quick_events)

    def _new_batch(self, events: np.ndarray, scope: WindowScope, runner: SweepRunner) -> WindowBatch:
        return WindowBatch(
            events=events,
            num_events=np.bitwise_count(events).sum(axis=1, dtype=np.int32),
            found=no_answers(self.tables, len(events)),
            matching_gaps=np.full(len(events), np.nan),
            knot_weights=np.zeros(len(events), np.float32),
            is_rough=np.zeros(len(events), np.bool_),
            scope=scope,
            runner=runner,
        )

    def solve(
        self, events: np.ndarray, scope: WindowScope, request: SearchRequest, runner: SweepRunner
    ) -> WindowAnswers:
        """Decodes a batch. The error of a shot that is not settled may leave some of its events unexplained."""
        batch = self._new_batch(events, scope, runner)
        rows = np.arange(len(events))
        for stage in self._stages():
            rows = stage.settle(batch, rows)
            if not len(rows):
                break

        review = batch._replace(scope=scope._replace(is_review=True)) if any(request) else batch
        if request.polished:
            self._polish(review)
        if request.up_to:
            self._measure_gaps(review, request.up_to)
        if not batch.found.settled.all():
            self._drop_escapes(batch.found.errors)
        return batch.found

    def _polish(self, batch: WindowBatch) -> None:
        """Sweeps the rough errors in the whole model, for lighter ones of their class. That can unsettle a shot."""
        rows = np.flatnonzero(batch.is_rough)
        if len(rows):
            rungs = self._plans.matched_ladder(small_loss=np.inf)  # One sweep that agrees is enough.
            shots = LadderStage(self.tables, [rungs]).climb(batch, rows)
            batch.found.settled[rows] &= are_settled(shots)

    def _measure_gaps(self, batch: WindowBatch, up_to: float) -> None:
        """Sweeps every shot again, widely, for the closest rival class."""
        found = batch.found
        earlier_gaps = found.gaps.copy()
        shots = LadderStage(self.tables, [self._plans.gap_ladder(up_to)]).climb(batch, np.arange(len(batch.events)))
        gaps = np.minimum(earlier_gaps, shots["gap"])
        matching_gaps = np.where(np.isnan(batch.matching_gaps), np.inf, np.abs(batch.matching_gaps))
        gaps = np.where(gaps < NO_GAP, gaps, matching_gaps)
        gaps = np.minimum(gaps, self.tables.twin_gap)
        most_if_unsettled = np.where(shots["found_answer"], _UNSETTLED_GAP, 0)
        found.gaps[:] = np.where(found.settled, gaps, np.minimum(gaps, most_if_unsettled))

    def _drop_escapes(self, errors: np.ndarray) -> None:
        """Clears the bits after the real mechanisms, which mark the events that an error leaves unexplained."""
        word, bit = divmod(len(self.tables.columns.costs), 64)
        errors[:, word] &= np.uint64((1 << bit) - 1)
        errors[:, word + 1 :] = 0

    def warm_up(self, runner: SweepRunner) -> None:
        """Builds and runs every stage, on a shot with no events."""
        count = self.tables.num_detectors
        no_events = np.zeros((1, (count + 63) // 64), np.uint64)
        row = np.arange(1)
        for stage in self._stages():
            batch = self._new_batch(no_events, WindowScope(count, count), runner)
            batch.knot_weights[:] = np.inf  # So that the wide sweeps take it too.
            stage.settle(batch, row)

    # What `inspect` reports.

    @property
    def rungs(self) -> list[RungPlan]:
        return [rung for ladder in self._ladders for rung in ladder]

    @property
    def _largest_sizes(self) -> tuple[QuickSizes, FrontierSizes]:
        """Sizes that suffice for every sweep on this window."""
        tables = self.tables
        by_rung = [FrontierSizes.of(tables.model_for(rung), rung) for rung in self.rungs]
        by_plan = [QuickSizes.of(tables.quick_graph, plan) for plan in (self._plans.quick, *self._plans.wide)]
        return QuickSizes(*np.max(by_plan, axis=0).tolist()), FrontierSizes(*np.max(by_rung, axis=0).tolist())

    @property
    def most_branchings(self) -> int:
        """The most work on one shot. A ladder may overrun its budget by one sweep."""
        quick, frontier = self._largest_sizes
        most_work = self._plans.budget + frontier.most_work
        num_quick_sweeps = self._plans.quick.sweeps + len(self._plans.wide)
        return num_quick_sweeps * quick.most_branchings + most_work // WORK_PER_BRANCHING

    @property
    def table_bytes(self) -> int:
        """Without PyMatching's own."""
        tables = self.tables
        return bytes_in((tables.quick_graph, tables.mechanisms if tables.matcher else tables.factored))

    @property
    def workspace_bytes(self) -> int:
        return sum(bytes_in(sizes.workspace()) for sizes in self._largest_sizes)
