"""The one loop that submits work and waits for it, on local processes or on a cluster.

`Workers` says where the work is to be done. `Workers.pool` starts the processes, or connects to the cluster, and gives
a `Pool`. `Pool.run` then asks its caller for one `WorkItem` after another.
"""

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

from dstrellis.sampling.connection import checked_submit, connect, count_threads, session

_POLL_SECONDS = 0.5  # Between looks at the clock, the progress line and the cluster.


class WorkItem(NamedTuple):
    """A call for a worker to make, and what to do with its result."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    record: Callable[[Any], None]  # Takes the result, in this process.


def _run_at_once(function: Callable[..., Any], *arguments: Any) -> concurrent.futures.Future[Any]:
    future = concurrent.futures.Future[Any]()
    future.set_result(function(*arguments))
    return future


def _workers_in_words(threads: int) -> str:
    if not threads:
        return ", waiting for a worker to join"
    return ", 1 worker" if threads == 1 else f", {threads} workers"


class Pool(NamedTuple):
    """Workers that are ready for work."""

    submit: Callable[..., "concurrent.futures.Future[Any]"]
    threads: Callable[[], int]  # How many there are now. A cluster can grow and shrink.
    is_here: bool = False

    @classmethod
    def here(cls) -> "Pool":
        """This process alone, which does each item as it is submitted."""
        return cls(_run_at_once, lambda: 1, is_here=True)

    def shareable(self, value: Any) -> Any:
        """Prepares an argument of many items. Workers get its pickle, by which they can tell that they have it."""
        return value if self.is_here else pickle.dumps(value)

    def run(
        self,
        next_item: Callable[[int], WorkItem | None],
        show: Callable[[str], None],
        *,
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        """Keeps the workers busy until nothing is running and nothing more is offered.

        Args:
            next_item: Offers more work, or None if it has none for now. It is told how many items can be out at once.
            show: Gets a remark on the workers, for the progress line.
            is_wanted: Once this is false, the loop ends without waiting for what is running.
        """
        # One item waits behind each that runs, so that no worker idles over the round trip.
        items_per_thread = 1 if self.is_here else 2
        running: dict[concurrent.futures.Future[Any], WorkItem] = {}
        while is_wanted():
            threads = self.threads()
            slots = items_per_thread * max(threads, 1)
            while len(running) < slots and (item := next_item(slots)):
                running[self.submit(item.function, *item.arguments)] = item
            if not running:
                return
            show(_workers_in_words(threads))
            finished = concurrent.futures.wait(running, _POLL_SECONDS, concurrent.futures.FIRST_COMPLETED).done
            for future in finished:
                running.pop(future).record(future.result())
        for future in running:
            future.cancel()


def _start_worker(scratch: str) -> None:
    """Leaves Ctrl-C, the terminal and the cleaning up to the parent process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
    tempfile.tempdir = scratch


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def _local_pool(processes: int) -> Iterator[Pool]:
    """Starts worker processes, and stops them afterwards even if they are in the middle of something."""
    other_children = set(multiprocessing.active_children())
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        executor = concurrent.futures.ProcessPoolExecutor(
            processes, multiprocessing.get_context("spawn"), initializer=_start_worker, initargs=(scratch,)
        )
        try:
            yield Pool(executor.submit, lambda: processes)
        except concurrent.futures.BrokenExecutor:
            raise ValueError(
                "A worker died. Is it short of memory? What was done is saved; run again to go on."
            ) from None
        finally:
            for process in set(multiprocessing.active_children()) - other_children:
                process.terminate()
            executor.shutdown(cancel_futures=True)


@dataclasses.dataclass(frozen=True)
class Workers:
    """Where work is done: on a Dask scheduler's workers if there is one, or else on local processes."""

    scheduler: str | None = None
    processes: int | None = None  # By default, one for each core.

    def __post_init__(self) -> None:
        if self.processes is not None and self.processes < 1:
            raise ValueError(f"The number of processes must be 1 or more, not {self.processes}.")

    def require_reachable(self) -> None:
        """Raises ValueError now, before any file is written, if the scheduler does not answer."""
        if self.scheduler:
            connect(self.scheduler).close()

    @contextlib.contextmanager
    def pool(self) -> Iterator[Pool]:
        """Makes the workers available for the length of a `with` block."""
        if self.scheduler:
            with session(self.scheduler) as client:
                yield Pool(checked_submit(client), lambda: count_threads(client))
        else:
            with _local_pool(self.processes or _usable_cores()) as pool:
                yield pool
