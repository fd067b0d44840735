"""Takes a batch up a ladder of sweeps, until each shot is settled. No shot's answer depends on another's."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.hashing import scrambled
from dstrellis.core.jit.lanes import HALF, lowest_bit
from dstrellis.core.jit.short_loops import borrowing, inlined, kernel
from dstrellis.core.jit.views import Record, unchecked
from dstrellis.decoding.trellis.search.frontier.kernels.beliefs import Beliefs, FrontierTable, propagate
from dstrellis.decoding.trellis.search.frontier.kernels.doubt import UNEXPLAINED, doubt_of
from dstrellis.decoding.trellis.search.frontier.kernels.judging import WindowScope, absorb
from dstrellis.decoding.trellis.search.frontier.kernels.splicing import (
    ANSWER,
    RIVAL,
    RUNNER_UP,
    WINNER,
    MechanismLists,
    append,
    read,
    write,
)
from dstrellis.decoding.trellis.search.frontier.kernels.states import WORK, FrontierStates
from dstrellis.decoding.trellis.search.frontier.kernels.steps import SweepSteps, plan_steps
from dstrellis.decoding.trellis.search.frontier.kernels.sweep import FrontierBeam, sweep

# settings.py says what each is for.
RUNG = np.dtype(
    [(name, np.int64) for name in ("states", "order", "passes", "work", "budget", "agreements", "seconds")]
    + [(name, np.float32) for name in ("least", "sharpness", "doubt", "close", "hopeless")],
    align=True,
)
_WORK_PER_CALL = 5_000_000


class FrontierWorkspace(NamedTuple):
    beliefs: Beliefs
    steps: SweepSteps
    states: FrontierStates
    sets: MechanismLists
    rows: np.ndarray  # int64: the shot in each lane


class LadderBatch(NamedTuple):
    """With a row for each shot. Errors have a bit for each mechanism and escape."""

    events: np.ndarray  # uint64
    answers: np.ndarray  # uint64
    rivals: np.ndarray  # uint64
    shots: np.ndarray  # SHOT


@borrowing
def _mark(bits: np.ndarray, row: int, lane: int, masks: np.ndarray) -> None:
    for index in range(len(bits)):
        word = bits[row, index]
        while word:
            masks[64 * index + lowest_bit(word)] |= 1 << lane
            word &= word - np.uint64(1)


@borrowing
def _trace(table: FrontierTable, work: FrontierWorkspace, path: int, target: int, lane: int) -> bool:
    """Lists a path's mechanisms, with escapes for the events that it leaves. Returns whether it needs none."""
    sets, trail, owners = work.sets, work.states.trail, work.sets.owners
    mechanism, parent, sets.sizes[target] = work.states.paths[path].mechanism, work.states.paths[path].parent, 0
    while mechanism >= 0:
        sets.marks[mechanism] ^= 1
        mechanism, parent = trail[parent, 0], trail[parent, 1]
    mechanism, parent = work.states.paths[path].mechanism, work.states.paths[path].parent
    while mechanism >= 0:
        if sets.marks[mechanism]:
            sets.marks[mechanism] = 0
            append(sets, target, mechanism)
            for entry in range(table.starts[mechanism], table.starts[mechanism + 1]):
                owners[table.rows[entry]] ^= -1
        mechanism, parent = trail[parent, 0], trail[parent, 1]
    size = sets.sizes[target]
    for detector in range(table.count):
        if owners[detector] + 1 != work.beliefs.fired[detector] >> lane & 1:
            append(sets, target, len(table.odds) + detector)
        owners[detector] = -1
    return sets.sizes[target] == size


@inlined
def _climb(
    table: FrontierTable,
    work: FrontierWorkspace,
    rung: Record,
    batch: LadderBatch,
    lane: int,
    seed: int,
    scope: WindowScope,
) -> None:
    row, sets = work.rows[lane], work.sets
    shot, best, second = batch.shots[row], work.states.paths[0], work.states.paths[1]
    steps, slots = plan_steps(table, work.beliefs, work.steps, lane, rung.order, seed)
    shot.work -= work.states.counts[WORK]
    loss = sweep(table, work.states, work.steps, steps, slots, FrontierBeam(rung.states, rung.least, rung.work))
    shot.work += work.states.counts[WORK]
    contested, entropy = 0, 0.0
    if _trace(table, work, np.int64(0), WINNER, lane) and second.share > 0:
        _trace(table, work, np.int64(1), RUNNER_UP, lane)
        contested, entropy = best.label ^ second.label, np.log(best.share / second.share) - (second.cost - best.cost)
    read(sets, ANSWER, batch.answers, row)
    read(sets, RIVAL, batch.rivals, row)
    absorb(table, sets, shot, contested, entropy, scope)
    write(sets, ANSWER, batch.answers, row)
    write(sets, RIVAL, batch.rivals, row)
    judged = WINNER if shot.agreements else ANSWER  # The beliefs may favour either of two equal errors.
    shot.doubt = doubt_of(table, work.beliefs, work.steps, steps, sets, judged, lane, scope.watched, rung.least)
    is_sure = shot.doubt < rung.doubt * (1 << shot.agreements) or shot.agreements >= rung.agreements
    shot.settled = is_sure and shot.agreements >= rung.seconds and shot.doubt < UNEXPLAINED
    is_done = shot.settled and (shot.gap >= rung.close or loss < scope.tolerance)
    shot.settled &= not shot.undercut
    shot.rung = -1 if is_done or shot.work > rung.budget or loss > rung.hopeless else shot.rung + 1


@kernel
def climb(
    table_arrays: FrontierTable,
    work_arrays: FrontierWorkspace,
    rungs: np.ndarray,
    batch_arrays: LadderBatch,
    scope: WindowScope,
) -> bool:
    """Returns whether all shots are done: it stops early, for Ctrl-C."""
    table, work, batch = unchecked(table_arrays), unchecked(work_arrays), unchecked(batch_arrays)
    beliefs, limit = work.beliefs, work.states.counts[WORK] + _WORK_PER_CALL
    for level in range(len(rungs)):
        row = 0
        while True:
            lanes = 0
            while lanes < HALF and row < len(batch.shots):
                work.rows[lanes] = row
                lanes += batch.shots[row].rung == level
                row += 1
            if not lanes:
                break
            for detector in range(table.count):
                beliefs.fired[detector] = 0
            for mechanism in range(len(table.odds)):
                beliefs.known[mechanism] = 0
            for lane in range(lanes):
                _mark(batch.events, work.rows[lane], lane, beliefs.fired)
                _mark(batch.answers, work.rows[lane], lane, beliefs.known)
                _mark(batch.rivals, work.rows[lane], lane, beliefs.known)
            propagate(table, beliefs, rungs[level])
            for lane in range(lanes):
                work.states.counts[WORK] += rungs[level].passes * len(table.rows) // (4 * HALF)
                _climb(table, work, rungs[level], batch, lane, scrambled(level), scope)
            if work.states.counts[WORK] > limit:
                return False
    return True
