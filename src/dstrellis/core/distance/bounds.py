"""A lower bound from exhaustive search, and an upper one from the lightest logical set that was found."""

import numpy as np

from dstrellis.core.distance.kernels.sets import FOUND, UNFINISHED, Stack, find_set
from dstrellis.core.distance.model import Model, model_of
from dstrellis.core.distance.upper import decoded_sets, shortest_cycle
from dstrellis.core.problem import Problem
from dstrellis.core.progress import Progress

_STEPS = 400_000_000  # for each of the searches: a few seconds
_LARGEST = 64


def _tiny_set(model: Model) -> list[int] | None:
    """Of one fault, or of two."""
    if len(unseen := np.flatnonzero(model.sizes == 0)):
        return [int(unseen[0])]
    order = np.argsort(model.faults.keys, kind="stable")
    equal = np.flatnonzero(np.diff(model.faults.keys[order]) == 0)
    return order[equal[0] : equal[0] + 2].tolist() if len(equal) else None


def _exhaust(model: Model, least: int, most: int, steps: int, progress: Progress) -> tuple[int, list[int] | None]:
    """A lower bound up to `most`, and a set of that size if one was met. No set is smaller than `least`."""
    if not model.starts:
        return most, None
    if found := _tiny_set(model):
        return len(found), found
    stack = Stack._make([*np.zeros((3, most + 1), np.int64), np.zeros(model.checks.shape[0], np.int64)])
    widest = int(model.sizes.max())
    for size in range(max(least, 3), most):
        for start in range(model.starts):
            progress.show(f"trying sets of {size} faults")
            outcome, steps = find_set(model.faults, stack, start, size, widest, steps - 100)
            if outcome in (FOUND, UNFINISHED):
                return size, stack.chosen[:size].tolist() if outcome == FOUND else None
    return most, None


def _bounds(
    model: Model, sites: np.ndarray | None, most: int, steps: int, progress: Progress
) -> tuple[int, list[int] | None]:
    """For one sector. Sets of `most` faults or more are of no interest."""
    if model.sizes.max() <= 2:
        found = shortest_cycle(model)
        return len(found) if found else most, found
    lower, found = _exhaust(model, 1, most, steps // 100, progress)
    for trial in () if found or lower == most else decoded_sets(model, 2 * steps):
        if trial and len(trial) < most:
            found = trial
            most = len(trial)
        progress.show(f"looking for a set of fewer than {most} faults")
        if most == lower:
            break
    if lower < most and not (found and len(found) == lower):
        lower = max(lower, _exhaust(model.without_time(sites), 1, most, steps, progress)[0])
        lower, lighter = _exhaust(model, lower, most, steps, progress)
        found = lighter or found
    return lower, found


def bounds(problem: Problem, sites: np.ndarray | None, effort: float) -> tuple[int | None, list[int]]:
    """The lower bound, and the mechanisms of the lightest set that was found."""
    (model, free) = model_of(problem)
    steps = round(effort * _STEPS)
    if free is not None:
        return 0, [free]
    if not model.starts:
        return None, []
    if found := _tiny_set(model):
        return len(found), model.names[found].tolist()
    lower = _LARGEST
    witness = list[int]()
    sectors = model.sectors()
    with Progress("Bounding the distance") as progress:
        for sector in sectors:
            most = len(witness) or _LARGEST
            bound, found = _bounds(sector, sites, most, steps // len(sectors), progress)
            lower = min(lower, bound)
            if found and (not witness or len(found) < most):
                witness = sector.names[found].tolist()
    return lower, witness
