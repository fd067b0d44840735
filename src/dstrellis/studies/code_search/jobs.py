"""Splits a search into jobs, each of which runs on one worker and is saved by itself."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from dstrellis.studies.code_search import linear, products
from dstrellis.studies.code_search.annealing import anneal
from dstrellis.studies.code_search.cliffords import Cliffords
from dstrellis.studies.code_search.front import FoundCode, Limits
from dstrellis.studies.code_search.rings import anneal_on_ring

FAMILIES = ("linear", "css", "general", "product", "ring")
MAX_FRAME = 12  # For all families but the products.
MAX_DISTANCE = 12  # To anneal towards.

# The linear search goes on to larger memories while its choices are within these.
_USUAL_CHOICES = 40_000  # At an effort of 1.
_MOST_CHOICES = 200_000_000  # If the user has named a memory.
_CHOICES_PER_JOB = 10_000
_MOST_JOBS_PER_MEMORY = 500

_STEPS = 300_000_000  # Of an annealing job at an effort of 1, which is some ten seconds.
_USUAL_WEIGHT = 8  # If the user sets no limit.
_MOST_WEIGHT = 16
_USUAL_FRAMES = 2  # How many sizes of frame are tried, if the user names none.
_RING_DISTANCE = 9  # From this distance on, listing the light operators at each step is too slow.
_RING_RUNS = 3  # Each keeps only one code, so there are several.


@dataclasses.dataclass(frozen=True, kw_only=True)
class CodeSearchPlan:
    """What the user asked for."""

    limits: Limits
    families: tuple[str, ...] = FAMILIES
    frames: tuple[int, ...] = ()  # By default, those whose rates are nearest to the least.
    distances: tuple[int, ...] = ()  # To anneal towards. By default, those near each weight.
    effort: float = 1
    seed: int = 0

    @property
    def steps(self) -> int:
        return round(self.effort * _STEPS)

    @property
    def heaviest(self) -> int:
        """The most weight that the annealers allow a generator."""
        return int(min(self.limits.weight, _MOST_WEIGHT)) if self.limits.weight < math.inf else _USUAL_WEIGHT

    def logicals(self, frame: int) -> int:
        """The fewest logical qubits that give such a frame the rate."""
        return math.ceil(self.limits.rate * frame)


# The names of this class and of its fields are hashed into the keys of users' saved searches.
class Job(NamedTuple):
    """One part of a search.

    For "linear", `shape` is the frame, the number of this part and the number of parts, and `goal` is the memory. For
    the others, `goal` is the distance. The `shape` of a "product" is the vertices and the degree of each graph, and
    that of the rest is the frame, its logical qubits and the most weight.
    """

    family: str
    shape: tuple[int, ...]
    goal: int
    steps: int = 0
    seed: int = 0


def _linear_jobs(plan: CodeSearchPlan) -> Iterator[Job]:
    limits = plan.limits
    # One F4-linear generator is two stabilizers, so the rate is 1 - 2 / frame.
    least_frame = max(math.ceil(2 / (1 - limits.rate)), 3)
    most_choices = _USUAL_CHOICES * plan.effort if limits.memory == math.inf else _MOST_CHOICES
    for frame in plan.frames or (least_frame,):
        if not least_frame <= frame <= min(limits.weight, MAX_FRAME):
            continue
        for memory in itertools.count():
            choices = linear.count_choices(frame, memory)
            if memory > limits.memory or choices > most_choices:
                break
            parts = min(choices // _CHOICES_PER_JOB + 1, _MOST_JOBS_PER_MEMORY)
            for part in range(parts):
                yield Job("linear", (frame, part, parts), memory)


def _product_jobs(plan: CodeSearchPlan) -> Iterator[Job]:
    for a, b in products.shapes(plan.limits.rate, plan.heaviest):
        if plan.frames and products.frame_of(a, b) not in plan.frames:
            continue
        # Two vertices always have a cycle of six edges without net delay, so they cannot pass distance 6.
        usual_goals = (6,) if a.vertices == 2 else (7, 8)
        for goal in plan.distances or usual_goals:
            yield Job("product", (*a, *b), goal, plan.steps, plan.seed)


def _annealing_frames(plan: CodeSearchPlan) -> list[int]:
    """The sizes of frame to try. Each must leave room for two generators."""
    frames = [
        frame for frame in plan.frames or range(3, MAX_FRAME + 1) if plan.logicals(frame) + 2 <= frame <= MAX_FRAME
    ]
    if plan.frames:
        return frames
    return sorted(frames, key=lambda frame: plan.logicals(frame) / frame)[:_USUAL_FRAMES]


def _ring_jobs(plan: CodeSearchPlan) -> Iterator[Job]:
    if plan.families == FAMILIES:  # Unless it is asked for by name, it runs only where the other annealer cannot.
        goals = [goal for goal in plan.distances if goal >= _RING_DISTANCE]
    else:
        goals = list(plan.distances) or [MAX_DISTANCE]
    seeds = range(_RING_RUNS * plan.seed, _RING_RUNS * (plan.seed + 1))
    for frame, goal, seed in itertools.product(_annealing_frames(plan), goals, seeds):
        yield Job("ring", (frame, plan.logicals(frame), plan.heaviest), goal, 2 * plan.steps, seed)


def _usual_goals(weight: int) -> range:
    """Distances near the generators' weight, and below those that need a ring."""
    middle = min(weight, _RING_DISTANCE - 2)
    return range(max(middle - 2, 3), middle + 2)


def _clifford_jobs(plan: CodeSearchPlan, family: str) -> Iterator[Job]:
    weights = [plan.heaviest]
    if not plan.distances and plan.heaviest > 4:  # A broad search also shows what lighter generators can do.
        weights.insert(0, plan.heaviest - 1)
    for frame, weight in itertools.product(_annealing_frames(plan), weights):
        for goal in plan.distances or _usual_goals(weight):
            yield Job(family, (frame, plan.logicals(frame), weight), goal, plan.steps, plan.seed)


def jobs_of(plan: CodeSearchPlan) -> list[Job]:
    jobs: list[Job] = []
    for family in dict.fromkeys(plan.families):
        if family == "linear":
            jobs += _linear_jobs(plan)
        elif family == "product":
            jobs += _product_jobs(plan)
        elif family == "ring":
            jobs += _ring_jobs(plan)
        else:
            jobs += _clifford_jobs(plan, family)
    return jobs


def run_job(job: Job, limits: Limits) -> list[FoundCode]:
    """Runs on a worker, and returns the best codes that the job found."""
    if job.family == "linear":
        frame, part, parts = job.shape
        return linear.search(limits, frame, job.goal, part, parts)
    if job.family == "product":
        a = products.RegularGraph(*job.shape[:2])
        b = products.RegularGraph(*job.shape[2:])
        return anneal(products.Products(a, b), limits, job.goal, job.steps, job.seed)
    frame, logicals, weight = job.shape
    if job.family == "ring":
        return anneal_on_ring(frame, logicals, weight, limits, job.goal, job.steps, job.seed)
    family = Cliffords(frame, logicals, weight, css=job.family == "css")
    return anneal(family, limits, job.goal, job.steps, job.seed)
