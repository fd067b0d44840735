"""Cheap estimates for many candidates, in parallel, saved as they come."""

import concurrent.futures
import contextlib
import dataclasses
import hashlib
import json
import math
import multiprocessing
import os
import pathlib
import signal
import sys
import time
from collections.abc import Iterator, Sequence

from dstrellis.analysis.fault_counting import FaultCounter
from dstrellis.circuits.files import error_model
from dstrellis.circuits.scheduling.schedule import SearchFellShort
from dstrellis.design.candidates import Cost
from dstrellis.experiment import Experiment
from dstrellis.plugin.registry import decoder_named
from dstrellis.progress import Progress
from dstrellis.sampling.collecting import Workers
from dstrellis.text import append_text

DECODER = "trellis"
# Screenings only nominate finalists, so those of earlier releases stay good.
_KEY_FORMAT = "0.1.0"


@dataclasses.dataclass(frozen=True)
class Screened:
    experiment: Experiment
    cost: Cost
    rate: float  # a shot; infinite if the candidate is ruled out
    deviation: float


def _screen(experiment: Experiment, limits: Cost, sets: int) -> list[float]:
    """The rate, its deviation and the cost."""
    try:
        cost = Cost.of(experiment)
    except SearchFellShort:
        cost = Cost()
    estimate = math.inf, 0.0
    if cost != Cost() and cost.within(limits):
        estimate = FaultCounter(error_model(experiment.circuit()), decoder_named(DECODER), seed=sets).estimate(sets)
    return [*estimate, *vars(cost).values()]


def _quieten() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


@contextlib.contextmanager
def executor_for(workers: Workers) -> Iterator[concurrent.futures.Executor]:
    if workers.scheduler:
        from dstrellis.sampling.connection import CheckedExecutor, session

        with session(workers.scheduler) as client:
            yield CheckedExecutor(client.get_executor(pure=False))
        return
    others = set(multiprocessing.active_children())
    pool = concurrent.futures.ProcessPoolExecutor(workers.local_count, multiprocessing.get_context("spawn"), _quieten)
    try:
        yield pool
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        pool.shutdown(cancel_futures=True)


class Screener:
    def __init__(
        self, executor: concurrent.futures.Executor, limits: Cost, path: pathlib.Path, deadline: float
    ) -> None:
        self._executor, self._limits, self._path, self._deadline = executor, limits, path, deadline
        self._saved: dict[str, list[float]] = {}
        self.skipped = 0
        for line in path.read_text(errors="replace").splitlines() if path.exists() else ():
            with contextlib.suppress(ValueError, TypeError):  # A kill can cut a line short.
                self._saved.update(json.loads(line))

    def _key(self, experiment: Experiment, sets: int) -> str:
        identity = (
            _KEY_FORMAT,
            experiment.ds_code.code.name,
            experiment.flags(),
            self._limits,
            sets,
        )
        return hashlib.sha256(repr(identity).encode()).hexdigest()[:24]

    def screen(self, experiments: Sequence[Experiment], sets: int, title: str) -> list[Screened]:
        """Those that meet the limits and were done in time. Time never runs out before one is found."""
        keys = {self._key(experiment, sets): experiment for experiment in experiments}
        futures = {
            self._executor.submit(_screen, dataclasses.replace(experiment), self._limits, sets): key
            for key, experiment in keys.items()
            if key not in self._saved
        }
        with Progress(title) as progress:
            while futures and (
                time.monotonic() < self._deadline or not any(row[0] < math.inf for row in self._saved.values())
            ):
                progress.show(f"{len(keys) - len(futures)} of {len(keys)} candidates")
                for future in concurrent.futures.wait(futures, 0.5, "FIRST_COMPLETED").done:
                    key = futures.pop(future)
                    self._saved[key] = future.result()
                    append_text(self._path, "\n" + json.dumps({key: self._saved[key]}))
        for future in futures:
            future.cancel()
        self.skipped += len(futures)
        rows = ((experiment, self._saved[key]) for key, experiment in keys.items() if key in self._saved)
        return [Screened(experiment, Cost(*row[2:]), row[0], row[1]) for experiment, row in rows if row[0] < math.inf]
