"""Shares a batch among threads. The kernels release the GIL, and no shot's answer depends on another's."""

import concurrent.futures
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from dstrellis.decoding.trellis.bits import ImpossibleShot

MAX_THREADS = 1024
# More parts even out the work. But each ends with its SIMD lanes half empty, so none should be small.
_MOST_PARTS_PER_THREAD = 4
_SHOTS_PER_PART = 512
_this_thread = threading.local()


def require_threads(threads: object) -> None:
    if not isinstance(threads, int | np.integer) or not 1 <= int(threads) <= MAX_THREADS:
        raise ValueError(f"The number of threads must be a whole number from 1 to {MAX_THREADS}, not {threads!r}.")


def stop_if_asked() -> None:
    """Ends this thread's work if its batch was abandoned. Only the main thread gets Ctrl-C, so long work calls this."""
    stopping = getattr(_this_thread, "stopping", None)
    if stopping is not None and stopping.is_set():
        raise concurrent.futures.CancelledError


def _part_bounds(shots: int, threads: int) -> np.ndarray:
    parts_per_thread = int(np.clip(shots // (threads * _SHOTS_PER_PART), 1, _MOST_PARTS_PER_THREAD))
    parts = min(shots, threads * parts_per_thread)
    return np.arange(parts + 1) * shots // parts


def in_threads(threads: int, function: Callable[..., Any], events: np.ndarray, *others: np.ndarray | None) -> Any:
    """Computes `function(events, *others)` in parts, and joins the results.

    Each argument has a row for each shot, or is None. The result is such an array too, or a tuple of them.
    """
    require_threads(threads)
    if threads == 1 or len(events) < 2:
        return function(events, *others)
    bounds = _part_bounds(len(events), threads)
    stopping = threading.Event()

    def run(begin: int, end: int) -> Any:
        _this_thread.stopping = stopping
        arguments = [None if rows is None else rows[begin:end] for rows in (events, *others)]
        try:
            return function(*arguments)
        except ImpossibleShot as error:
            raise ImpossibleShot(int(begin) + error.shot) from None

    with concurrent.futures.ThreadPoolExecutor(threads) as pool:
        try:
            results = list(pool.map(run, bounds[:-1], bounds[1:]))
        finally:
            stopping.set()
    if isinstance(results[0], tuple):
        return tuple(map(np.concatenate, zip(*results, strict=True)))
    return np.concatenate(results)
