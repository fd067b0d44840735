"""Shares a batch among threads. The kernels release the GIL, and no shot's answer depends on another's."""

import concurrent.futures
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from dstrellis.decoding.trellis.bits import ImpossibleShot

MAX_THREADS = 1024
_PARTS_A_THREAD, _FULL_LANES = 4, 512  # More parts even out the work, but each ends with its SIMD lanes half empty.
_own = threading.local()


def require_threads(threads: Any) -> None:
    if not isinstance(threads, int | np.integer) or not 1 <= int(threads) <= MAX_THREADS:
        raise ValueError(f"The number of threads must be a whole number from 1 to {MAX_THREADS}, not {threads!r}.")


def stop_if_asked() -> None:
    """Only the main thread gets Ctrl-C, so long work in the others calls this."""
    if (stopping := getattr(_own, "stopping", None)) and stopping.is_set():
        raise concurrent.futures.CancelledError


def in_threads(threads: int, function: Callable[..., Any], events: np.ndarray, *others: np.ndarray | None) -> Any:
    """`function(events, *others)`, whose arguments and results all have a row for each shot."""
    require_threads(threads)
    if threads == 1 or len(events) < 2:
        return function(events, *others)
    parts = min(len(events), threads * int(np.clip(len(events) // (threads * _FULL_LANES), 1, _PARTS_A_THREAD)))
    edges = np.arange(parts + 1) * len(events) // parts
    stopping = threading.Event()

    def run(begin: int, end: int) -> Any:
        _own.stopping = stopping
        try:
            return function(*(None if rows is None else rows[begin:end] for rows in (events, *others)))
        except ImpossibleShot as error:
            raise ImpossibleShot(int(begin) + error.shot) from None

    with concurrent.futures.ThreadPoolExecutor(threads) as pool:
        try:
            results = list(pool.map(run, edges[:-1], edges[1:]))
        finally:
            stopping.set()
    if isinstance(results[0], tuple):
        return tuple(map(np.concatenate, zip(*results, strict=True)))
    return np.concatenate(results)
