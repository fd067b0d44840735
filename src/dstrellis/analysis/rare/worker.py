"""Runs a piece of an estimate on a worker, which keeps its compiled decoder for the next."""

import pickle
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from dstrellis.analysis.rare.faults import Case, FailureOracle
from dstrellis.analysis.rare.jobs import Record

_worker_state = threading.local()


def run(case: bytes | Case, piece: Callable[..., Record], seed: list[int], seconds: float, *more: Any) -> Record:
    if not (
        getattr(_worker_state, "case", None) is case
        or (isinstance(case, bytes) and vars(_worker_state).get("case") == case)
    ):
        _worker_state.judge = FailureOracle(pickle.loads(case) if isinstance(case, bytes) else case)
        _worker_state.judge.fails(_worker_state.judge.faults.fresh(4, 1, np.random.default_rng(0)))  # to load its code
        _worker_state.case = case
    judge = _worker_state.judge
    start, judge.decodes, judge.lightest = time.monotonic(), 0, []
    record = piece(judge, np.random.default_rng(seed), seconds, *more)
    return {
        "lightest": judge.lighten(seconds / 30),
        **record,
        "decodes": judge.decodes,
        "seconds": time.monotonic() - start,
    }


def forget() -> None:
    vars(_worker_state).clear()
