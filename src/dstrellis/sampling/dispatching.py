"""Shares a ledger's shots among workers.

Workers return counts, and only this process writes them. A piece's size is fixed before it starts,
every piece is waited for, and a task's pieces are written in the order in which they were sent. So
whenever a run stops, what is saved was not chosen by its errors.
"""

import collections
import dataclasses
import functools
import pickle
import threading
from collections.abc import Mapping
from typing import Any

import sinter

from dstrellis.sampling.ledger import Ledger
from dstrellis.sampling.pieces import Pieces
from dstrellis.sampling.work import Job, Pool

_SAMPLERS_KEPT = 4
_LEAST_SHOTS = 256
_GROWTH = 8  # A rate is trusted for at most this many times the shots that it came from.
_worker_state = threading.local()


def sample_piece(job: bytes, shots: int) -> sinter.AnonTaskStats:
    """Runs on a worker."""
    samplers = vars(_worker_state).setdefault("samplers", collections.OrderedDict())
    if job not in samplers:
        samplers[job] = Pieces(*pickle.loads(job))
        if len(samplers) > _SAMPLERS_KEPT:
            samplers.popitem(last=False)
    samplers.move_to_end(job)
    return samplers[job].take(shots)


@dataclasses.dataclass
class _Piece:
    shots: int
    result: sinter.AnonTaskStats | None = None


class Dispatcher:
    """Decides which piece is sent next, and which results are written."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._unwritten: dict[str, collections.deque[_Piece]] = {key: collections.deque() for key in ledger.tasks}

    def _wanted(self, key: str) -> int:
        """The shots that should finish a task, at its rate so far."""
        (shots, errors) = self._ledger.remaining(key)
        total = self._ledger.totals[key]
        likely = min(errors * total.shots // max(total.errors, 1), _GROWTH * total.shots)
        return min(shots, max(likely, errors, _LEAST_SHOTS))

    def next_piece(self, slots: int) -> tuple[str, _Piece] | None:
        """A share of the first task that has the fewest pieces out."""
        room = {
            key: self._wanted(key) - sum((piece.result or piece).shots for piece in self._unwritten[key])
            for key in self._ledger.unfinished()
        }
        if not (open_tasks := [key for key, shots in room.items() if shots > 0]):
            return None
        key = min(open_tasks, key=lambda key: len(self._unwritten[key]))
        share = -(-self._wanted(key) // -(-slots // len(open_tasks)))
        self._unwritten[key].append(piece := _Piece(min(room[key], max(share, _LEAST_SHOTS))))
        return key, piece

    def finish(self, key: str, piece: _Piece, result: sinter.AnonTaskStats) -> None:
        piece.result = result
        queue = self._unwritten[key]
        while queue and queue[0].result is not None:
            self._ledger.add(self._ledger.stats_for(key, queue.popleft().result))


def _job(task: sinter.Task, decoders: Mapping[str, Any]) -> bytes:
    return pickle.dumps((task, {name: decoder for name, decoder in decoders.items() if name == task.decoder}))


def take_shots(ledger: Ledger, decoders: Mapping[str, Any], pool: Pool) -> None:
    jobs = {key: _job(ledger.tasks[key], decoders) for key in ledger.unfinished()}
    dispatcher = Dispatcher(ledger)

    def next_job(slots: int) -> Job | None:
        if not (chosen := dispatcher.next_piece(slots)):
            return None
        return Job(sample_piece, (jobs[chosen[0]], chosen[1].shots), functools.partial(dispatcher.finish, *chosen))

    pool.run(next_job, ledger.show)
