"""Decodes a batch: a quick sweep for each shot, then rounds of fitted sweeps wherever doubt remains.

LANES shots are in progress at once, to share each fit. No shot's answer depends on another's.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.jit.compiling import spliced
from dstrellis.jit.lanes import LANES, lowest_bit
from dstrellis.jit.short_loops import borrowing, inlined, kernel
from dstrellis.jit.views import unchecked
from dstrellis.trellis.search.kernels.answers import WINNER, Sets, answer_row, append, kept_row, trace, weight_and_label
from dstrellis.trellis.search.kernels.beam import BRANCHINGS, Beam
from dstrellis.trellis.search.kernels.building import scrambled
from dstrellis.trellis.search.kernels.classes import absorb, gap_of
from dstrellis.trellis.search.kernels.doubt import SETTLED, Shots, choose_region
from dstrellis.trellis.search.kernels.graph import NONE, UNITS, Graph, bit_of
from dstrellis.trellis.search.kernels.guide import (
    QUICK,
    Fit,
    Guide,
    fit_prices,
    set_quick_prices,
    use_fitted_prices,
    use_usual_prices,
)
from dstrellis.trellis.search.kernels.orders import Order, choose_order, number_in_turn
from dstrellis.trellis.search.kernels.plan import Plan
from dstrellis.trellis.search.kernels.sweep import Sweep, sweep

_BRANCHINGS_PER_CALL = 200_000


class Workspace(NamedTuple):
    beam: Beam
    guide: Guide
    fit: Fit
    order: Order
    sets: Sets
    shots: Shots


class Batch(NamedTuple):
    """With a row for each shot. On the way in, a settled shot's error is a first answer, and the others' are zeros."""

    events: np.ndarray  # uint64
    errors: np.ndarray  # uint64: a bit for each real mechanism
    gaps: np.ndarray  # float32
    settled: np.ndarray  # bool


@inlined
def _write(graph: Graph, sets: Sets, answer: int, batch: Batch, row: int, gap: float, settled: bool) -> None:
    for index in range(sets.sizes[answer]):
        mechanism = sets.lists[answer, index]
        if mechanism < graph.size:
            batch.errors[row, mechanism >> 6] ^= bit_of(mechanism)
        settled &= mechanism < graph.size
    batch.gaps[row], batch.settled[row] = gap, settled


@inlined
def _lead_that_counts(graph: Graph, work: Workspace, plan: Plan, state: int, lead: float) -> float:
    """Between two close classes that each sum many paths, those that were dropped could tip the sums."""
    cost = work.beam.paths[2 * state].cost
    closeness = 1 - (work.beam.paths[2 * state + 1].cost - cost) / plan.close_gap
    if closeness <= 0:
        return lead
    trace(work.beam, work.sets, WINNER, 2 * state)
    entropy = weight_and_label(graph, work.sets, WINNER)[0] - cost
    return np.float32(lead - closeness * min(entropy * plan.close_slope, plan.close_lead))


@inlined
def _occupy(graph: Graph, work: Workspace, batch: Batch, row: int, lane: int) -> None:
    shots, record = work.shots, work.shots.records[lane]
    record.row, record.seed, record.branchings, record.rung, record.sweeps = row, 0, 0, 0, 0
    record.rival_weight, record.entropy = NONE, 0
    for word in range(len(batch.events)):
        shots.events[lane, word] = shots.freed[lane, word] = batch.events[row, word]
        record.seed = scrambled(record.seed ^ np.int64(batch.events[row, word]))
    for detector in range(len(graph.detectors)):
        shots.disputes[lane, detector], shots.levels[lane, detector] = 0, 1
    if batch.settled[row]:
        work.sets.sizes[answer_row(lane)], record.sweeps = 0, 1
        for word in range(len(batch.errors)):
            while batch.errors[row, word]:
                append(work.sets, answer_row(lane), 64 * word + lowest_bit(batch.errors[row, word]))
                batch.errors[row, word] &= batch.errors[row, word] - np.uint64(1)


@spliced
def _begin(graph: Graph, work: Workspace, plan: Plan, batch: Batch, row: int, lane: int) -> None:
    """Finishes a shot with the quick sweep, or else gives it the lane."""
    beam, guide, words, count, state = work.beam, work.guide, len(batch.events), 0, -1
    for word in range(words):
        events = guide.events[0, word] = batch.events[row, word]
        while events:
            guide.listed[count] = 64 * word + lowest_bit(events)
            events, count = events & events - np.uint64(1), count + 1
    if count <= plan.quick_events and not batch.settled[row]:
        spread, lead = plan.quick_spread, np.float32(0)
        set_quick_prices(graph, guide, count, False)
        for widening in range(plan.quick_sweeps):
            before = beam.counts[BRANCHINGS]
            how = Sweep(QUICK, words, plan.quick_states << 2 * widening, spread, plan.branchings)
            state, lead = sweep(graph, beam, guide, work.fit, work.order, how)
            lead = _lead_that_counts(graph, work, plan, state, lead)
            if lead >= plan.quick_lead or (beam.counts[BRANCHINGS] - before) * count > plan.quick_patience:
                break
            spread += min(plan.quick_lead - lead, plan.quick_spread) + plan.quick_step
        set_quick_prices(graph, guide, count, True)
        if lead >= plan.quick_lead:
            trace(beam, work.sets, WINNER, 2 * state)
            _write(
                graph, work.sets, WINNER, batch, row, beam.paths[2 * state + 1].cost - beam.paths[2 * state].cost, True
            )
            return
    work.sets.sizes[kept_row(lane)] = 0
    _occupy(graph, work, batch, row, lane)
    if state >= 0:
        absorb(graph, beam, work.sets, work.shots, plan, lane, state, 0.0)


@borrowing
def _fit_lanes(graph: Graph, work: Workspace, plan: Plan, rungs: np.ndarray, words: int) -> None:
    for detector in range(len(graph.detectors)):
        work.fit.fired[detector] = 0
    for lane in range(LANES):
        if work.shots.records[lane].row < 0:
            continue
        rung = rungs[work.shots.records[lane].rung]
        work.fit.pairings[lane], work.fit.ceilings[lane] = rung.pairing, rung.ceiling
        for word in range(words):
            events = work.shots.freed[lane, word]
            while events:
                work.fit.fired[64 * word + lowest_bit(events)] |= 1 << lane
                events &= events - np.uint64(1)
    fit_prices(graph, work.fit, plan.passes)


@spliced
def _advance(graph: Graph, work: Workspace, plan: Plan, rungs: np.ndarray, batch: Batch, lane: int) -> None:
    """One more sweep for a shot in progress."""
    beam, guide, shots, record = work.beam, work.guide, work.shots, work.shots.records[lane]
    ballot = len(rungs) - 1
    rung, words, before = rungs[record.rung], len(batch.events), beam.counts[BRANCHINGS]
    for word in range(words):
        guide.events[0, word] = shots.freed[lane, word]
    use_fitted_prices(graph, guide, work.fit, lane)
    if record.rung == 0:
        for detector in range(len(graph.detectors)):
            fired = guide.events[0, detector >> 6] & bit_of(detector) != 0
            shots.prices[lane, detector] = np.float32(guide.prices[detector] * fired) / np.float32(UNITS)
    record.seed = scrambled(record.seed)
    choose_order(graph, work.order, guide.events, rung.order, plan.early, record.seed)
    how = Sweep(lane, words, rung.states, rung.spread, plan.branchings)
    state, lead = sweep(graph, beam, guide, work.fit, work.order, how)
    absorb(graph, beam, work.sets, shots, plan, lane, state, plan.ballot_trust if record.rung == ballot else 0.0)
    record.branchings += beam.counts[BRANCHINGS] - before + _fixed_work(graph)
    if record.rung != ballot:
        clear = _lead_that_counts(graph, work, plan, state, lead) >= rung.lead and not work.sets.sizes[kept_row(lane)]
        answer = answer_row(lane)
        record.rung = SETTLED if clear else choose_region(graph, work.sets, shots, rungs, lane, answer, plan.watched)
        record.settled = record.rung == SETTLED
        if record.rung not in (SETTLED, ballot - 1) and record.branchings < plan.branchings:
            return
        if not clear and gap_of(shots, lane) < plan.ballot_gap and record.branchings < plan.branchings:
            record.rung, work.sets.sizes[kept_row(lane)] = ballot, 0
            for word in range(words):
                shots.freed[lane, word] = shots.events[lane, word]
            return
    _write(graph, work.sets, answer_row(lane), batch, record.row, gap_of(shots, lane), record.settled)
    record.row = -1


@inlined
def _fixed_work(graph: Graph) -> int:
    """A round's fixed work, as branchings, so that even rounds of tiny sweeps come to an end."""
    return 8 + len(graph.detectors) // 8


@kernel
def settle(
    graph_arrays: Graph, work_arrays: Workspace, plan: Plan, rungs: np.ndarray, batch_arrays: Batch, row: int
) -> tuple[int, bool]:
    """Goes on from shot `row`. Returns the next to begin, and whether all are done: it stops early, for Ctrl-C."""
    graph, work, batch = unchecked(graph_arrays), unchecked(work_arrays), unchecked(batch_arrays)
    rows, limit = len(batch_arrays.events), work.beam.counts[BRANCHINGS] + _BRANCHINGS_PER_CALL
    for lane in range(LANES * (row == 0)):
        work.shots.records[lane].row = -1
    while True:
        use_usual_prices(graph, work.guide)
        number_in_turn(work.order, len(graph.detectors))
        busy = 0
        for lane in range(LANES):
            while work.shots.records[lane].row < 0 and row < rows:
                _begin(graph, work, plan, batch, row, lane)
                row += 1
                if work.beam.counts[BRANCHINGS] > limit:
                    return row, False
            busy += work.shots.records[lane].row >= 0
        if not busy:
            return row, True
        _fit_lanes(graph, work, plan, rungs, len(batch.events))
        for lane in range(LANES):
            if work.shots.records[lane].row >= 0:
                _advance(graph, work, plan, rungs, batch, lane)
                if work.beam.counts[BRANCHINGS] > limit:
                    return row, False
