"""One rung of a ladder: gives some shots one more sweep each, and decides whether they need another.

Shots share the lanes of belief propagation, but no lane affects another. So no shot's answer depends on its batch.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.compiling import spliced
from dstrellis.core.jit.lanes import FEW_LANES, lowest_bit
from dstrellis.core.jit.short_loops import borrowing, inlined, kernel
from dstrellis.core.jit.views import Record, unchecked
from dstrellis.decoding.trellis.search.frontier.kernels.beliefs import Beliefs, propagate
from dstrellis.decoding.trellis.search.frontier.kernels.judging import SweptClasses, WindowScope, take_in_sweep
from dstrellis.decoding.trellis.search.frontier.kernels.knots import knot_weight
from dstrellis.decoding.trellis.search.frontier.kernels.model import FactoredModel
from dstrellis.decoding.trellis.search.frontier.kernels.splicing import (
    ANSWER,
    RIVAL,
    RUNNER_UP,
    WINNER,
    MechanismLists,
    read,
    write,
)
from dstrellis.decoding.trellis.search.frontier.kernels.states import FrontierStates
from dstrellis.decoding.trellis.search.frontier.kernels.steps import ShotLane, SweepSteps, plan_steps
from dstrellis.decoding.trellis.search.frontier.kernels.surprise import surprise_of
from dstrellis.decoding.trellis.search.frontier.kernels.sweep import FrontierBeam, sweep
from dstrellis.decoding.trellis.search.frontier.kernels.tracing import has_escape, trace

ENTRIES_PER_WORK = 64  # A pass of the beliefs over so many entries takes one shot about one unit of work.
_WORK_PER_CALL = 5_000_000  # The kernel returns after so much, which lets Python see a Ctrl-C.


class StoppingRule(NamedTuple):
    """When a shot leaves the ladder."""

    most_surprise: float  # A shot with less is settled. The limit doubles with each sweep that agrees.
    usual_events: int  # The limit shrinks in proportion for a shot with fewer, where little is surprising by chance.
    agreements: int  # So many sweeps that agree settle it, whatever its surprise.
    small_loss: float  # A sweep with less loss has summed the classes finely enough, however close they are.
    budget: int  # A shot that has had more work gets no further sweep.


class RungPlan(NamedTuple):
    is_factored: bool  # The caller passes the factored model, and not the whole one.
    is_summing: bool  # The caller also passes the shots that are sure, but whose two best classes are close.
    passes: int
    sharpness: np.float32
    seed: int  # Of the order of the steps.
    beam: FrontierBeam
    close_gap: float  # A settled shot with a smaller gap goes on, to have its two classes summed more fully.
    stop: StoppingRule


class FrontierWorkspace(NamedTuple):
    beliefs: Beliefs
    steps: SweepSteps
    states: FrontierStates
    sets: MechanismLists
    rows: np.ndarray  # int64: the shot in each lane.


class LadderBatch(NamedTuple):
    """The shots on a ladder, with a row for each. Errors have a bit for each mechanism and escape."""

    events: np.ndarray  # uint64
    answers: np.ndarray  # uint64
    rivals: np.ndarray  # uint64
    shots: np.ndarray  # SHOT


@borrowing
def _mark_known(model: FactoredModel, beliefs: Beliefs, errors: np.ndarray, row: int, lane: int) -> None:
    for index in range(len(errors)):
        word = errors[row, index]
        while word:
            mechanism = 64 * index + lowest_bit(word)
            word &= word - np.uint64(1)
            for entry in range(model.part_starts[mechanism], model.part_starts[mechanism + 1]):
                beliefs.known[model.parts[entry]] |= 1 << lane


@inlined
def _load_lanes(model: FactoredModel, work: FrontierWorkspace, batch: LadderBatch, num_lanes: int) -> None:
    """Gives the beliefs each lane's events, and the primitives of its answer and its rival."""
    beliefs = work.beliefs
    for detector in range(model.whole.num_detectors):
        beliefs.fired[detector] = 0
    for primitive in range(len(model.primitives.odds)):
        beliefs.known[primitive] = 0
    for lane in range(num_lanes):
        row = work.rows[lane]
        for index in range(len(batch.events)):
            word = batch.events[row, index]
            while word:
                beliefs.fired[64 * index + lowest_bit(word)] |= 1 << lane
                word &= word - np.uint64(1)
        _mark_known(model, beliefs, batch.answers, row, lane)
        _mark_known(model, beliefs, batch.rivals, row, lane)


@spliced
def _trace_classes(model: FactoredModel, work: FrontierWorkspace, lane: int) -> SweptClasses:
    """Lists the sweep's WINNER, and its RUNNER_UP if it has one."""
    best = work.states.paths[0]
    second = work.states.paths[1]
    trace(model, work.states, np.int64(0), work.sets, work.beliefs.fired, lane, WINNER)
    if second.share == 0 or has_escape(model, work.sets, WINNER):
        return SweptClasses(False, 0, 0.0)
    trace(model, work.states, np.int64(1), work.sets, work.beliefs.fired, lane, RUNNER_UP)
    if len(model.composites.odds):  # Its sums took the primitives for independent, which they are not.
        return SweptClasses(True, 0, 0.0)
    entropy = np.log(best.share / second.share) - (second.cost - best.cost)
    return SweptClasses(True, best.label ^ second.label, np.float64(entropy))


@inlined
def _is_convincing(shot: Record, surprise: float, stop: StoppingRule) -> bool:
    """Tells whether the beliefs bear the answer out, or enough sweeps have found it."""
    share_of_usual_events = min(shot.num_events + 1, stop.usual_events) / stop.usual_events
    most_surprise = stop.most_surprise * share_of_usual_events * (1 << shot.agreements)
    has_agreements = shot.agreements >= stop.agreements and surprise < np.inf
    return surprise < most_surprise or has_agreements


@spliced
def _sweep_shot(
    model: FactoredModel,
    work: FrontierWorkspace,
    rung: RungPlan,
    batch: LadderBatch,
    lane: ShotLane,
    scope: WindowScope,
) -> int:
    """Sweeps one shot, and updates its row of the batch. Returns the work that this took."""
    row = work.rows[lane.index]
    shot = batch.shots[row]
    sets = work.sets
    table = model.primitives
    num_steps, num_slots = plan_steps(table, work.beliefs, work.steps, lane, rung.seed)
    loss, done_work = sweep(table, work.states, work.steps, num_steps, num_slots, rung.beam)
    done_work += 1 + rung.passes * len(table.rows) // ENTRIES_PER_WORK
    is_first_sweep = shot.work == 0
    shot.work += done_work
    classes = _trace_classes(model, work, lane.index)

    read(sets, ANSWER, batch.answers, row)
    read(sets, RIVAL, batch.rivals, row)
    take_in_sweep(model.whole, sets, shot, classes, scope)
    write(sets, ANSWER, batch.answers, row)
    write(sets, RIVAL, batch.rivals, row)
    shot.knot_weight = knot_weight(model.whole, sets, work.beliefs.fired, lane.index)
    shot.is_rough = rung.is_factored

    shot.is_sure = False
    if (shot.last_agreed or is_first_sweep) and not has_escape(model, sets, ANSWER):
        judged = WINNER if shot.last_agreed else ANSWER  # The beliefs may favour either of two errors that agree.
        cutoff = rung.beam.cutoff
        surprise = surprise_of(model, work.beliefs, lane, work.steps, num_steps, sets, judged, scope.watched, cutoff)
        shot.is_sure = _is_convincing(shot, surprise, rung.stop)
    is_summed = shot.gap >= rung.close_gap or loss < rung.stop.small_loss
    shot.is_done = (shot.is_sure and is_summed) or shot.work > rung.stop.budget
    return done_work


@kernel
def climb_rung(
    model_arrays: FactoredModel,
    work_arrays: FrontierWorkspace,
    rung: RungPlan,
    batch_arrays: LadderBatch,
    scope: WindowScope,
    rows: np.ndarray,
    first: int,
) -> tuple[int, int]:
    """Sweeps the shots `rows[first:]`, and may stop early. Returns the place to go on from, and the work done."""
    model = unchecked(model_arrays)
    work = unchecked(work_arrays)
    batch = unchecked(batch_arrays)
    place = first
    total_work = 0
    while place < len(rows) and total_work < _WORK_PER_CALL:
        num_lanes = min(len(rows) - place, FEW_LANES)
        for lane in range(num_lanes):
            work.rows[lane] = rows[place + lane]
        _load_lanes(model, work, batch, num_lanes)
        has_priors = propagate(model, work.beliefs, rung.passes, rung.sharpness, rung.beam.cutoff)
        for lane in range(num_lanes):
            total_work += _sweep_shot(model, work, rung, batch, ShotLane(lane, has_priors), scope)
        place += num_lanes
    return place, total_work
