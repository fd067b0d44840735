"""Splits a search into jobs that run and are saved one by one."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from dstrellis.studies.code_search import linear, products
from dstrellis.studies.code_search.annealing import anneal
from dstrellis.studies.code_search.cliffords import Cliffords
from dstrellis.studies.code_search.front import Found, Limits
from dstrellis.studies.code_search.rings import anneal_on_ring

FAMILIES = ("linear", "css", "general", "product", "ring")
MAX_FRAME, MAX_DISTANCE = 12, 12  # of the annealed codes
_STEPS = 300_000_000  # of an annealing job: some ten seconds
_USUAL_CHOICES = 40_000
_MOST_CHOICES = 200_000_000
_CHOICES_A_JOB = 10_000
_USUAL_WEIGHT = 8
_MOST_WEIGHT = 16
_RING_DISTANCE, _RING_TRIES = 9, 3  # From this distance on, enumerating at each step is too slow.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Plan:
    limits: Limits
    families: tuple[str, ...] = FAMILIES
    frames: tuple[int, ...] = ()  # by default, those nearest to the rate
    distances: tuple[int, ...] = ()  # to anneal towards; by default, those near each weight
    effort: float = 1
    seed: int = 0


class Job(NamedTuple):
    family: str
    shape: tuple[int, ...]
    goal: int  # the memory of linear codes, and the distance of the others
    steps: int = 0
    seed: int = 0


def _linear_jobs(plan: Plan) -> Iterator[Job]:
    limits = plan.limits
    least = max(math.ceil(2 / (1 - plan.limits.rate)), 3)
    for frame in (frame for frame in plan.frames or (least,) if least <= frame <= min(limits.weight, MAX_FRAME)):
        for memory in itertools.takewhile(lambda memory: memory <= limits.memory, itertools.count()):
            choices = linear.count_choices(frame, memory)
            if choices > (_USUAL_CHOICES * plan.effort if limits.memory == math.inf else _MOST_CHOICES):
                break
            parts = min(choices // _CHOICES_A_JOB + 1, 500)
            yield from (Job("linear", (frame, part, parts), memory) for part in range(parts))


def _annealing_jobs(plan: Plan, family: str) -> Iterator[Job]:
    rate = plan.limits.rate
    steps = round(plan.effort * _STEPS)
    heaviest = int(min(plan.limits.weight, _MOST_WEIGHT)) if plan.limits.weight < math.inf else _USUAL_WEIGHT
    if family == "product":
        for a, b in products.shapes(rate, heaviest):
            # Two vertices always have a cycle of six edges without net delay.
            usual = (6,) if a.vertices == 2 else (7, 8)
            if not plan.frames or products.frame_of(a, b) in plan.frames:
                yield from (Job(family, (*a, *b), goal, steps, plan.seed) for goal in plan.distances or usual)
        return
    frames = [n for n in plan.frames or range(3, MAX_FRAME + 1) if math.ceil(rate * n) + 2 <= n <= MAX_FRAME]
    frames = frames if plan.frames else sorted(frames, key=lambda n: math.ceil(rate * n) / n)[:2]
    if family == "ring":
        is_named = plan.families != FAMILIES
        tries = range(_RING_TRIES * plan.seed, _RING_TRIES * (plan.seed + 1))
        goals = [goal for goal in plan.distances or (MAX_DISTANCE,) * is_named if is_named or goal >= _RING_DISTANCE]
        for frame, goal, seed in itertools.product(frames, goals, tries):
            yield Job(family, (frame, math.ceil(rate * frame), heaviest), goal, 2 * steps, seed)
        return
    weights = [heaviest] if plan.distances or heaviest <= 4 else [heaviest - 1, heaviest]
    for frame, weight in itertools.product(frames, weights):
        for goal in plan.distances or range(max(min(weight, 7) - 2, 3), min(weight, 7) + 2):
            yield Job(family, (frame, math.ceil(rate * frame), weight), goal, steps, plan.seed)


def jobs_of(plan: Plan) -> list[Job]:
    families = dict.fromkeys(plan.families)
    return [
        job for name in families for job in (_linear_jobs(plan) if name == "linear" else _annealing_jobs(plan, name))
    ]


def run_job(job: Job, limits: Limits) -> list[Found]:
    if job.family == "linear":
        return linear.search(limits, job.shape[0], job.goal, *job.shape[1:])
    if job.family == "product":
        graphs = products.Graph(*job.shape[:2]), products.Graph(*job.shape[2:])
        return anneal(products.Products(*graphs), limits, job.goal, job.steps, job.seed)
    frame, logicals, weight = job.shape
    if job.family == "ring":
        return anneal_on_ring(frame, logicals, weight, limits, job.goal, job.steps, job.seed)
    return anneal(Cliffords(frame, logicals, weight, job.family == "css"), limits, job.goal, job.steps, job.seed)
