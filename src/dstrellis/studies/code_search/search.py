"""Runs the jobs that are not yet saved, and gathers the best codes."""

import contextlib
import functools
import pathlib
from typing import NamedTuple

from dstrellis.core.progress import Progress
from dstrellis.core.storage import Results, key_of
from dstrellis.sampling.work import Workers, WorkItem
from dstrellis.studies.code_search.front import Found, Limits, best_of
from dstrellis.studies.code_search.jobs import MAX_FRAME, Plan, jobs_of, run_job


class Row(NamedTuple):
    code: Found
    is_optimal: bool  # No F4-linear code of this frame has more distance without more weight or memory.


class Result(NamedTuple):
    rows: list[Row]
    exhausted: dict[int, int]  # for each frame, the memory up to which all F4-linear codes were tried
    limits: Limits


def _codes_in(saved: Results) -> list[Found]:
    codes = []
    for rows in saved.values():
        with contextlib.suppress(TypeError):
            codes += [Found(*row) for row in rows]
    return codes


def search_codes(plan: Plan, out: pathlib.Path, workers: Workers) -> Result:
    """What earlier searches left in `out` counts too, where it meets the limits."""
    limits = plan.limits
    if not (jobs := {key_of(job, limits): job for job in jobs_of(plan)}):
        raise ValueError(
            "These families have no code with such a rate, weight and frame. Lower the rate, or allow more. "
            f"Only products have frames of over {MAX_FRAME} qubits."
        )
    out.mkdir(parents=True, exist_ok=True)
    saved = Results(out / "search.jsonl")
    waiting = (
        WorkItem(run_job, (job, limits), functools.partial(saved.save, key))
        for key, job in jobs.items()
        if key not in saved
    )

    def show(remark: str) -> None:
        farthest = max((code.distance for code in _codes_in(saved)), default=0)
        progress.show(
            f"{len(jobs.keys() & saved.keys())} of {len(jobs)} parts, with distances up to {farthest}{remark}"
        )

    with workers.pool() as pool, Progress("Searching") as progress:
        pool.run(lambda _: next(waiting, None), show)
    exhausted = {job.shape[0]: job.goal for job in jobs.values() if job.family == "linear"}
    everything = _codes_in(saved)

    def is_optimal(code: Found) -> bool:
        rivals = (other for other in everything if (other.family, other.frame) == ("linear", code.frame))
        is_covered = code.family == "linear" and code.memory <= exhausted.get(code.frame, -1)
        return is_covered and not any(
            other.distance > code.distance and other.weight <= code.weight and other.memory <= code.memory
            for other in rivals
        )

    best = best_of(code for code in everything if code.distance > 1 and limits.admit(code))
    return Result([Row(code, is_optimal(code)) for code in best], exhausted, limits)
