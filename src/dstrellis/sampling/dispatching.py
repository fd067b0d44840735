"""Divides the shots that a ledger still needs into pieces, and shares them among the workers.

Workers return counts, and only this process writes them. A piece's size is fixed before it starts, every piece is
waited for, and a task's pieces are written in the order in which they were sent. So whenever a run stops, what is
saved was not chosen by its errors.
"""

import collections
import dataclasses
import functools
import math
import pickle
import threading

import sinter

from dstrellis.sampling.ledger import Ledger
from dstrellis.sampling.pieces import Decoders, PieceSampler
from dstrellis.sampling.work import Pool, WorkItem

_SAMPLERS_KEPT = 4  # By each worker. A compiled decoder is slow to build, but can be large.
_LEAST_SHOTS = 256  # A smaller piece would cost more to send than to sample.
_GROWTH = 8  # A rate is trusted for at most this many times the shots that it came from.
_worker_state = threading.local()


def sample_piece(pickled_task: bytes, shots: int) -> sinter.AnonTaskStats:
    """Takes one piece's shots, on a worker. The decoders of its most recent tasks are kept compiled."""
    samplers = vars(_worker_state).setdefault("samplers", collections.OrderedDict())
    if pickled_task not in samplers:
        task, decoders = pickle.loads(pickled_task)
        samplers[pickled_task] = PieceSampler(task, decoders)
        if len(samplers) > _SAMPLERS_KEPT:
            samplers.popitem(last=False)
    samplers.move_to_end(pickled_task)
    return samplers[pickled_task].take(shots)


@dataclasses.dataclass
class _Piece:
    shots: int  # As asked for. A slow piece returns fewer.
    result: sinter.AnonTaskStats | None = None


class Dispatcher:
    """Decides which piece is sent next, and when a result is written. Tasks are known by the ledger's keys."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._unwritten: dict[str, collections.deque[_Piece]] = {key: collections.deque() for key in ledger.tasks}

    def _shots_to_finish(self, key: str) -> int:
        """Guesses how many more shots a task needs, from its rate so far."""
        shots_left, errors_left = self._ledger.remaining(key)
        total = self._ledger.totals[key]
        at_this_rate = errors_left * total.shots // max(total.errors, 1)
        trusted = min(at_this_rate, _GROWTH * total.shots)
        return min(shots_left, max(trusted, errors_left, _LEAST_SHOTS))

    def _shots_under_way(self, key: str) -> int:
        return sum(piece.shots if piece.result is None else piece.result.shots for piece in self._unwritten[key])

    def next_piece(self, slots: int) -> tuple[str, _Piece] | None:
        """Cuts a piece from the task that has the fewest out, or returns None if all shots are spoken for.

        `slots` is how many pieces can be out at once. The tasks share them equally.
        """
        unsent = {key: self._shots_to_finish(key) - self._shots_under_way(key) for key in self._ledger.unfinished()}
        open_tasks = [key for key, shots in unsent.items() if shots > 0]
        if not open_tasks:
            return None
        key = min(open_tasks, key=lambda key: len(self._unwritten[key]))
        slots_per_task = math.ceil(slots / len(open_tasks))
        share = math.ceil(self._shots_to_finish(key) / slots_per_task)
        piece = _Piece(min(unsent[key], max(share, _LEAST_SHOTS)))
        self._unwritten[key].append(piece)
        return key, piece

    def finish(self, key: str, piece: _Piece, result: sinter.AnonTaskStats) -> None:
        """Records a piece's result, and writes every result that no earlier piece is holding up."""
        piece.result = result
        queue = self._unwritten[key]
        while queue and queue[0].result is not None:
            self._ledger.add(self._ledger.stats_for(key, queue.popleft().result))


def _pickled(task: sinter.Task, decoders: Decoders) -> bytes:
    """Pickles a task with only the decoder that it uses. A worker recognises the task by these bytes."""
    own_decoder = {name: decoder for name, decoder in decoders.items() if name == task.decoder}
    return pickle.dumps((task, own_decoder))


def take_shots(ledger: Ledger, decoders: Decoders, pool: Pool) -> None:
    """Samples until every task in the ledger is done."""
    pickled_tasks = {key: _pickled(ledger.tasks[key], decoders) for key in ledger.unfinished()}
    dispatcher = Dispatcher(ledger)

    def next_item(slots: int) -> WorkItem | None:
        chosen = dispatcher.next_piece(slots)
        if chosen is None:
            return None
        key, piece = chosen
        record = functools.partial(dispatcher.finish, key, piece)
        return WorkItem(sample_piece, (pickled_tasks[key], piece.shots), record)

    pool.run(next_item, ledger.show)
