"""From the name of an extraction to its schedule. The searches are imported late, as they are slow to load."""

from typing import Any, NamedTuple

from dstrellis.circuits.noise import Noise
from dstrellis.circuits.schedule import Bounded, bare_schedule, busiest
from dstrellis.codes.css import face_colours
from dstrellis.codes.data_syndrome import DataSyndromeCode

OPTIMIZED = ("optimized", "optimized-flag")
FLAGGED = ("flag", "optimized-flag")
EXTRACTIONS = ("bare", "ordered", "flag", *OPTIMIZED)


class Extraction(NamedTuple):
    name: str
    noise: Noise
    gates: str
    seed: int
    effort: float
    distance: int | None
    has_basis: bool
    optimize_at: float | None

    def schedule(self, ds: DataSyndromeCode, strategy: Any) -> Bounded:
        flags = self.name in FLAGGED
        if self.name == "bare":
            return Bounded(bare_schedule(ds.checks), busiest(ds.checks))
        if self.name not in OPTIMIZED:
            from dstrellis.scheduling.guarded.search import Goal, searched_schedule

            goal = Goal(flags, self.noise.model != "C", self.distance, self.seed)
            return Bounded(searched_schedule(ds, strategy, goal), busiest(ds.checks))
        from dstrellis.scheduling.optimized.optimize import Request, optimized_schedule

        is_coloured = self.has_basis and face_colours(ds.checks[: len(ds.code._given_rows)]) is not None
        return optimized_schedule(
            ds, strategy, Request(self.noise, self.gates, self.seed, self.effort, is_coloured, flags, self.optimize_at)
        )
