"""Runs functions on local processes or on a cluster, and keeps their results in a file."""

import concurrent.futures
import contextlib
import json
import multiprocessing
import os
import pathlib
import signal
import sys
from collections.abc import Iterator
from typing import Any

from dstrellis.sampling.collecting import Workers
from dstrellis.text import append_text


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


def saved_results(path: pathlib.Path) -> dict[str, Any]:
    saved: dict[str, Any] = {}
    for line in path.read_text(errors="replace").splitlines() if path.exists() else ():
        with contextlib.suppress(ValueError, TypeError):  # A kill can cut a line short.
            saved.update(json.loads(line))
    return saved


def save_result(path: pathlib.Path, key: str, result: Any) -> None:
    append_text(path, "\n" + json.dumps({key: result}))
