"""From the name of an extraction to its schedule. The searches are imported late, because they are slow to load."""

from typing import NamedTuple

from dstrellis.circuits.noise import Noise
from dstrellis.circuits.schedule import Schedule, bare_schedule, least_depth
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.codes.redundancy import StrategyLike

GUARDED = ("ordered", "flag")
OPTIMIZED = ("optimized", "optimized-flag")
FLAGGED = ("flag", "optimized-flag")
EXTRACTIONS = ("bare", *GUARDED, *OPTIMIZED)


class ScheduleRequest(NamedTuple):
    """All that a schedule may depend on, apart from the checks. The fields are those of `Experiment`."""

    extraction: str
    noise: Noise
    gate_set: str
    seed: int
    effort: float
    distance: int | None
    has_basis: bool
    optimize_at: float | None

    @property
    def has_flags(self) -> bool:
        return self.extraction in FLAGGED


class FoundSchedule(NamedTuple):
    schedule: Schedule
    least_depth: int  # a proved lower bound on the depth of every schedule of these checks


def find_schedule(ds: DataSyndromeCode, strategy: StrategyLike, request: ScheduleRequest) -> FoundSchedule:
    """Schedules the checks of `ds`. Its `strategy` is needed too, to build shorter versions of a convolutional code."""
    if request.extraction in OPTIMIZED:
        from dstrellis.scheduling.optimized.optimize import optimized_schedule

        return optimized_schedule(ds, strategy, request)
    if request.extraction in GUARDED:
        from dstrellis.scheduling.guarded.search import guarded_schedule

        return FoundSchedule(guarded_schedule(ds, strategy, request), least_depth(ds.checks))
    return FoundSchedule(bare_schedule(ds.checks), least_depth(ds.checks))
