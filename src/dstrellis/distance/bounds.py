"""A lower bound from exhaustive search, and an upper one from the lightest logical set that was found."""

import dataclasses

import numpy as np
import stim

from dstrellis.circuits.files import error_model
from dstrellis.circuits.noise import require_between
from dstrellis.distance.kernels.sets import FOUND, UNFINISHED, Stack, find_set
from dstrellis.distance.model import Model, model_of
from dstrellis.distance.upper import decoded_sets, shortest_cycle
from dstrellis.progress import Progress
from dstrellis.trellis.problem import Problem, problem_from_dem

_STEPS = 400_000_000  # for each of the searches: a few seconds
_LARGEST = 64


@dataclasses.dataclass(frozen=True)
class DistanceBounds:
    """On the fewest faults that flip an observable and no detector. Where they are equal, that is the distance."""

    lower: int | None  # proved; None if no fault flips an observable
    upper: int | None  # None if no such faults were found
    faults: stim.DetectorErrorModel  # those behind `upper`, as `Circuit.explain_detector_error_model_errors` takes them

    def __str__(self) -> str:
        if self.lower is None:
            return "none"
        if self.upper is None:
            return f"at least {self.lower}"
        return str(self.lower) if self.lower == self.upper else f"at least {self.lower}, and at most {self.upper}"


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
            found, most = trial, len(trial)
        progress.show(f"looking for a set of fewer than {most} faults")
        if most == lower:
            break
    if lower < most and not (found and len(found) == lower):
        lower = max(lower, _exhaust(model.without_time(sites), 1, most, steps, progress)[0])
        lower, lighter = _exhaust(model, lower, most, steps, progress)
        found = lighter or found
    return lower, found


def _sites(dem: stim.DetectorErrorModel) -> np.ndarray | None:
    """For each detector, a number that those with its coordinates share, apart from the one that only grows."""
    places = list(dem.get_detector_coordinates().values())
    if len({len(place) for place in places}) != 1 or not places[0]:
        return None
    places_in_turn = np.array(places)
    is_time = (np.diff(places_in_turn, axis=0) >= 0).all(axis=0)
    return np.unique(places_in_turn * ~is_time, axis=0, return_inverse=True)[1].ravel() if is_time.any() else None


def _search(problem: Problem, sites: np.ndarray | None, steps: int) -> tuple[int | None, list[int]]:
    """The lower bound, and the mechanisms of the lightest set that was found."""
    model, free = model_of(problem)
    if free is not None:
        return 0, [free]
    if not model.starts:
        return None, []
    if found := _tiny_set(model):
        return len(found), model.names[found].tolist()
    lower, witness, sectors = _LARGEST, list[int](), model.sectors()
    with Progress("Bounding the distance") as progress:
        for sector in sectors:
            most = len(witness) or _LARGEST
            bound, found = _bounds(sector, sites, most, steps // len(sectors), progress)
            lower = min(lower, bound)
            if found and (not witness or len(found) < most):
                witness = sector.names[found].tolist()
    return lower, witness


def distance_bounds(model: stim.Circuit | stim.DetectorErrorModel, *, effort: float = 1) -> DistanceBounds:
    """Bounds on the distance of a noisy circuit, or of its error model. The time grows with `effort`.

    Mechanisms at p = 1/2, as from gauge detectors, count as no faults.

    >>> import dstrellis, stim
    >>> circuit = stim.Circuit.generated(
    ...     "color_code:memory_xyz", distance=5, rounds=3, after_clifford_depolarization=1e-3
    ... )
    >>> bounds = dstrellis.distance_bounds(circuit)
    >>> bounds.lower, bounds.upper, len(bounds.faults)
    (3, 3, 3)
    """
    require_between("The effort", effort, 0.001, 1000)
    dem = error_model(model, gauge=True) if isinstance(model, stim.Circuit) else model
    problem = problem_from_dem(dem)
    lower, witness = _search(problem, _sites(dem), round(effort * _STEPS))
    faults = stim.DetectorErrorModel()
    for column in witness:
        detectors, observables = (
            sorted(m[:, [column]].indices.tolist()) for m in (problem.checks, problem.observables)
        )
        targets = [
            *map(stim.target_relative_detector_id, detectors),
            *map(stim.target_logical_observable_id, observables),
        ]
        faults.append("error", problem.priors[column], targets)
    return DistanceBounds(lower, 0 if lower == 0 else len(witness) or None, faults)
