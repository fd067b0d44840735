"""Cheap estimates for many candidates, in parallel, saved as they come."""

import concurrent.futures
import dataclasses
import hashlib
import math
import pathlib
import time
from collections.abc import Sequence

from dstrellis.circuits.files import error_model
from dstrellis.circuits.schedule import SearchFellShort
from dstrellis.design.candidates import Cost
from dstrellis.experiment import Experiment
from dstrellis.plugin.registry import decoder_named
from dstrellis.progress import Progress
from dstrellis.rare.expansion import FaultCounter
from dstrellis.sampling.executors import save_result, saved_results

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


class Screener:
    def __init__(
        self, executor: concurrent.futures.Executor, limits: Cost, path: pathlib.Path, deadline: float
    ) -> None:
        self._executor, self._limits, self._path, self._deadline = executor, limits, path, deadline
        self._saved: dict[str, list[float]] = saved_results(path)
        self.skipped = 0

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
                    save_result(self._path, key, self._saved[key])
        for future in futures:
            future.cancel()
        self.skipped += len(futures)
        rows = ((experiment, self._saved[key]) for key, experiment in keys.items() if key in self._saved)
        return [Screened(experiment, Cost(*row[2:]), row[0], row[1]) for experiment, row in rows if row[0] < math.inf]
