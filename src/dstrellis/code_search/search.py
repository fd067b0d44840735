"""Runs the jobs that are not yet saved, and gathers the best codes."""

import concurrent.futures
import contextlib
import pathlib
from typing import NamedTuple

from dstrellis.code_search.front import Found, best_of
from dstrellis.code_search.jobs import Plan, jobs_of, run_job
from dstrellis.progress import Progress
from dstrellis.sampling.collecting import Workers
from dstrellis.sampling.executors import executor_for, save_result, saved_results


class Row(NamedTuple):
    code: Found
    is_optimal: bool  # No F4-linear code of this frame has more distance without more weight or memory.


class Result(NamedTuple):
    rows: list[Row]
    exhausted: dict[int, int]  # for each frame, the memory up to which all F4-linear codes were tried


def search_codes(plan: Plan, out: pathlib.Path, workers: Workers) -> Result:
    """What earlier searches left in `out` counts too, where it meets the limits."""
    limits, path = plan.limits, out / "search.jsonl"
    if not (jobs := {repr((job, limits)): job for job in jobs_of(plan)}):
        raise ValueError(
            "These families have no code with such a rate, weight and frame. Lower the rate, or allow more."
        )
    out.mkdir(parents=True, exist_ok=True)
    saved: dict[str, list[Found]] = {}
    for key, rows in saved_results(path).items():
        with contextlib.suppress(TypeError):
            saved[key] = [Found(*row) for row in rows]
    with executor_for(workers) as executor, Progress("Searching") as progress:
        futures = {executor.submit(run_job, job, limits): key for key, job in jobs.items() if key not in saved}
        while futures:
            farthest = max((code.distance for rows in saved.values() for code in rows), default=0)
            progress.show(f"{len(jobs) - len(futures)} of {len(jobs)} parts, with distances up to {farthest}")
            for future in concurrent.futures.wait(futures, 0.5, "FIRST_COMPLETED").done:
                saved[key := futures.pop(future)] = future.result()
                save_result(path, key, saved[key])
    exhausted = {job.shape[0]: job.goal for job in jobs.values() if job.family == "linear"}
    everything = [code for rows in saved.values() for code in rows]

    def is_optimal(code: Found) -> bool:
        rivals = (other for other in everything if (other.family, other.frame) == ("linear", code.frame))
        is_covered = code.family == "linear" and code.memory <= exhausted.get(code.frame, -1)
        return is_covered and not any(
            other.distance > code.distance and other.weight <= code.weight and other.memory <= code.memory
            for other in rivals
        )

    best = best_of(code for code in everything if code.distance > 1 and limits.admit(code))
    return Result([Row(code, is_optimal(code)) for code in best], exhausted)
