"""Runs the jobs of a search that are not yet saved, and gathers the best codes of all that are."""

import contextlib
import functools
import pathlib
from typing import NamedTuple

from dstrellis.core.progress import Progress
from dstrellis.core.storage import Results, key_of
from dstrellis.sampling.work import Workers, WorkItem
from dstrellis.studies.code_search.front import FoundCode, Limits, best_of
from dstrellis.studies.code_search.jobs import MAX_FRAME, CodeSearchPlan, Job, jobs_of, run_job


class CodeRow(NamedTuple):
    code: FoundCode
    is_optimal: bool  # No F4-linear code of this frame has more distance without more weight or memory.


class CodeSearchResult(NamedTuple):
    rows: list[CodeRow]
    exhausted: dict[int, int]  # For each frame, the memory up to which all F4-linear codes were tried.
    limits: Limits


def _codes_in(saved: Results) -> list[FoundCode]:
    codes = []
    for rows in saved.values():
        with contextlib.suppress(TypeError):  # A line that is not a list of codes is passed over.
            codes += [FoundCode(*row) for row in rows]
    return codes


def _run_unsaved(jobs: dict[str, Job], limits: Limits, saved: Results, workers: Workers) -> None:
    work = (
        WorkItem(run_job, (job, limits), functools.partial(saved.save, key))
        for key, job in jobs.items()
        if key not in saved
    )
    with workers.pool() as pool, Progress("Searching") as progress:

        def show(remark: str) -> None:
            done = sum(key in saved for key in jobs)
            greatest = max((code.distance for code in _codes_in(saved)), default=0)
            progress.show(f"{done} of {len(jobs)} parts, with distances up to {greatest}{remark}")

        pool.run(lambda _: next(work, None), show)


def _is_optimal(code: FoundCode, all_codes: list[FoundCode], exhausted: dict[int, int]) -> bool:
    """Tells whether the exhaustive search covered all codes that could beat this one, and none did."""
    if code.family != "linear" or code.memory > exhausted.get(code.frame, -1):
        return False
    return not any(
        other.distance > code.distance and other.weight <= code.weight and other.memory <= code.memory
        for other in all_codes
        if other.family == "linear" and other.frame == code.frame
    )


def search_codes(plan: CodeSearchPlan, out: pathlib.Path, workers: Workers) -> CodeSearchResult:
    """Runs a search, and saves it in `out`. What earlier searches left there counts too, where it meets the limits."""
    limits = plan.limits
    jobs = {key_of(job, limits): job for job in jobs_of(plan)}
    if not jobs:
        raise ValueError(
            "These families have no code with such a rate, weight and frame. Lower the rate, or allow more. "
            f"Only products have frames of over {MAX_FRAME} qubits."
        )
    out.mkdir(parents=True, exist_ok=True)
    saved = Results(out / "search.jsonl")
    _run_unsaved(jobs, limits, saved, workers)

    # The linear jobs come in order of memory, so the greatest for each frame is the one that stays.
    exhausted = {job.shape[0]: job.goal for job in jobs.values() if job.family == "linear"}
    all_codes = _codes_in(saved)
    best = best_of(code for code in all_codes if code.distance > 1 and limits.admit(code))
    rows = [CodeRow(code, _is_optimal(code, all_codes, exhausted)) for code in best]
    return CodeSearchResult(rows, exhausted, limits)
