"""Cheap estimates for many candidates, in parallel, saved as they come."""

import dataclasses
import functools
import math
import pathlib
import time
from collections.abc import Sequence

from dstrellis.analysis.rare.expansion import FaultCounter
from dstrellis.circuits.files import error_model
from dstrellis.circuits.schedule import SearchFellShort
from dstrellis.core.progress import Progress
from dstrellis.core.storage import Results, key_of
from dstrellis.decoding.plugin.registry import decoder_named
from dstrellis.experiment.experiment import Experiment
from dstrellis.sampling.work import Pool, WorkItem
from dstrellis.studies.design.candidates import Cost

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
    def __init__(self, pool: Pool, limits: Cost, path: pathlib.Path, deadline: float) -> None:
        self._pool = pool
        self._limits = limits
        self._deadline = deadline
        self._saved = Results(path)
        self.skipped = 0

    def _key(self, experiment: Experiment, sets: int) -> str:
        return key_of(_KEY_FORMAT, experiment.ds_code.code.name, experiment.flags(), self._limits, sets)

    def screen(self, experiments: Sequence[Experiment], sets: int, title: str) -> list[Screened]:
        """Those that meet the limits and were done in time. Time never runs out before one is found."""
        keys = {self._key(experiment, sets): experiment for experiment in experiments}
        waiting = (
            WorkItem(
                _screen, (dataclasses.replace(experiment), self._limits, sets), functools.partial(self._saved.save, key)
            )
            for key, experiment in keys.items()
            if key not in self._saved
        )
        with Progress(title) as progress:
            self._pool.run(
                lambda _: next(waiting, None),
                lambda remark: progress.show(
                    f"{len(keys.keys() & self._saved.keys())} of {len(keys)} candidates{remark}"
                ),
                is_wanted=lambda: (
                    time.monotonic() < self._deadline or all(row[0] == math.inf for row in self._saved.values())
                ),
            )
        self.skipped += len(keys.keys() - self._saved.keys())
        rows = ((experiment, self._saved[key]) for key, experiment in keys.items() if key in self._saved)
        return [Screened(experiment, Cost(*row[2:]), row[0], row[1]) for experiment, row in rows if row[0] < math.inf]
