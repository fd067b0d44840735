"""The one loop that submits work and waits, on local processes or on a cluster."""

import concurrent.futures
import contextlib
import dataclasses
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from dstrellis.sampling.connection import checked_submit, connect, session

_PATIENCE = 0.5  # seconds between looks at the clock, the progress and the cluster


class Job(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    record: Callable[[Any], None]  # takes the result, in this process


class Pool(NamedTuple):
    submit: Callable[..., "concurrent.futures.Future[Any]"]
    threads: Callable[[], int]
    is_here: bool = False

    @classmethod
    def here(cls) -> "Pool":
        """This process, which does each job as it is submitted."""

        def submit(function: Callable[..., Any], *arguments: Any) -> concurrent.futures.Future[Any]:
            (future := concurrent.futures.Future[Any]()).set_result(function(*arguments))
            return future

        return cls(submit, lambda: 1, True)

    def shareable(self, value: Any) -> Any:
        """For an argument of many jobs. Workers get its pickle, by which they can tell that they know it already."""
        return value if self.is_here else pickle.dumps(value)

    def run(
        self,
        next_job: Callable[[int], Job | None],
        show: Callable[[str], None],
        *,
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        """Until no job runs and none is offered, or their results are no longer wanted.

        `next_job` is told how many can be out at once. `show` gets a remark on the workers, for the progress line.
        """
        running: dict[concurrent.futures.Future[Any], Job] = {}
        while is_wanted():
            # One job waits behind each that runs, so that no worker idles over the round trip.
            slots = (2 - self.is_here) * max(threads := self.threads(), 1)
            while len(running) < slots and (job := next_job(slots)):
                running[self.submit(job.function, *job.arguments)] = job
            if not running:
                return
            show(f", {threads} worker{'s' * (threads > 1)}" if threads else ", waiting for a worker to join")
            for future in concurrent.futures.wait(running, _PATIENCE, "FIRST_COMPLETED").done:
                running.pop(future).record(future.result())
        for future in running:
            future.cancel()


def _start_worker(scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
    tempfile.tempdir = scratch  # A worker that is stopped cannot clean up.


@dataclasses.dataclass(frozen=True)
class Workers:
    """Where work is done: on a Dask scheduler's workers if there is one, or else on local processes."""

    scheduler: str | None = None
    processes: int | None = None

    def __post_init__(self) -> None:
        if self.processes is not None and self.processes < 1:
            raise ValueError(f"The number of processes must be 1 or more, not {self.processes}.")

    def require_reachable(self) -> None:
        if self.scheduler:
            connect(self.scheduler).close()

    @contextlib.contextmanager
    def pool(self) -> Iterator[Pool]:
        if self.scheduler:
            with session(self.scheduler) as client:
                yield Pool(checked_submit(client), lambda: _threads_of(client))
            return
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        others = set(multiprocessing.active_children())
        count = self.processes or cores
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            local = concurrent.futures.ProcessPoolExecutor(
                count, multiprocessing.get_context("spawn"), _start_worker, (scratch,)
            )
            try:
                yield Pool(local.submit, lambda: count)
            except concurrent.futures.BrokenExecutor:
                raise ValueError(
                    "A worker died. Is it short of memory? What was done is saved; run again to go on."
                ) from None
            finally:
                for process in set(multiprocessing.active_children()) - others:
                    process.terminate()
                local.shutdown(cancel_futures=True)


def _threads_of(client: Any) -> int:
    if client.status != "running":
        raise ConnectionError
    return sum(client.nthreads().values())
