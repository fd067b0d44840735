"""One rung of a ladder: gives some shots one more sweep each, and decides whether their answers are now sure.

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
    """When an answer becomes sure."""

    most_surprise: float  # An answer with less is sure. The limit doubles with each sweep that agrees.
    usual_events: int  # The limit shrinks in proportion for a shot with fewer, where little is surprising by chance.
    agreements: int  # So many sweeps that agree make it sure, whatever its surprise.


class Admission(NamedTuple):
    """Which shots a rung takes. It takes those that are not sure, and may take some sure ones, to check them."""

    close_gap: float  # It takes a sure shot with a smaller gap,
    small_loss: float  # unless the last sweep lost less than this, and so has summed the classes finely enough.
    high_surprise: float  # It also takes a sure shot with more surprise.
    budget: int  # It takes no shot that has had more work.

    def rows_of(self, shots: np.ndarray) -> np.ndarray:
        is_close_call = (shots["gap"] < self.close_gap) & (shots["loss"] > self.small_loss)
        is_surprising = shots["surprise"] > self.high_surprise
        needs_sweep = ~shots["is_sure"] | is_close_call | is_surprising
        return np.flatnonzero(needs_sweep & (shots["work"] <= self.budget))


class RungPlan(NamedTuple):
    is_factored: bool  # The caller passes the factored model, and not the whole one.
    admission: Admission  # The caller applies it.
    passes: int
    sharpness: np.float32
    seed: int  # Of the order of the steps.
    beam: FrontierBeam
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
    shot.loss = np.inf if rung.is_factored else loss

    may_become_sure = not shot.is_sure and (shot.last_agreed or is_first_sweep)
    if may_become_sure and not has_escape(model, sets, ANSWER):
        judged = WINNER if shot.last_agreed else ANSWER  # The beliefs may favour either of two errors that agree.
        cutoff = rung.beam.cutoff
        surprise = surprise_of(model, work.beliefs, lane, work.steps, num_steps, sets, judged, scope.watched, cutoff)
        shot.surprise = surprise
        shot.is_sure = _is_convincing(shot, surprise, rung.stop)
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
