"""A circuit's distance, from stim's own error model, and the faults that show it."""

import dataclasses

import numpy as np
import stim

from dstrellis.circuits.files import error_model
from dstrellis.circuits.noise import require_between
from dstrellis.core.distance.exact import MAX_STEPS, Distance, fewest_faults
from dstrellis.core.problem import problem_from_dem


def _errors(dem: stim.DetectorErrorModel) -> list[stim.DemInstruction]:
    instructions = (item for item in dem.flattened() if isinstance(item, stim.DemInstruction))
    return [item for item in instructions if item.type == "error" and item.args_copy()[0] > 0]


def circuit_distance(dem: stim.DetectorErrorModel, *, max_weight: int = 64, max_steps: int = MAX_STEPS) -> Distance:
    errors = _errors(dem)
    syndromes = []
    logicals = []
    for error in errors:
        masks = {"D": 0, "L": 0, "^": 0}
        for word in map(str, error.targets_copy()):
            masks[word[0]] ^= 1 << int(word[1:] or 0)
        syndromes.append(masks["D"])
        logicals.append(masks["L"])
    return fewest_faults(syndromes, logicals, max_weight=max_weight, max_steps=max_steps)


def locate_faults(circuit: stim.Circuit, dem: stim.DetectorErrorModel, distance: Distance) -> list[stim.ExplainedError]:
    errors = _errors(dem)
    chosen = stim.DetectorErrorModel()
    for index in distance.witness:
        chosen.append(errors[index])
    return circuit.explain_detector_error_model_errors(dem_filter=chosen, reduce_to_one_representative_error=True)


def describe_fault(fault: stim.ExplainedError) -> str:
    flips = " ".join(str(term.dem_target) for term in fault.dem_error_terms)
    if not fault.circuit_error_locations:
        return f"a random result, which flips {flips}"
    location = fault.circuit_error_locations[0]
    paulis = "*".join(
        f"{term.gate_target.pauli_type}{term.gate_target.value}" for term in location.flipped_pauli_product
    )
    what = paulis or f"a wrong result of measurement {location.flipped_measurement.record_index}"  # type: ignore[union-attr]
    return f"{what} after TICK {location.tick_offset}, which flips {flips}"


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


def advice(bounds: DistanceBounds) -> str:
    """Empty unless the bounds leave open how many faults it takes to fail."""
    if bounds.lower is None or (bounds.upper is not None and bounds.upper <= bounds.lower + 1):
        return ""
    return "Bounds so far apart say little. `dstrellis estimate CIRCUIT --out DIR` gives the failure rate itself."


def _sites(dem: stim.DetectorErrorModel) -> np.ndarray | None:
    """For each detector, a number that those with its coordinates share, apart from the one that only grows."""
    places = list(dem.get_detector_coordinates().values())
    if len({len(place) for place in places}) != 1 or not places[0]:
        return None
    places_in_turn = np.array(places)
    is_time = (np.diff(places_in_turn, axis=0) >= 0).all(axis=0)
    return np.unique(places_in_turn * ~is_time, axis=0, return_inverse=True)[1].ravel() if is_time.any() else None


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
    from dstrellis.core.distance.bounds import bounds  # It needs numba, which is slow to load.

    require_between("The effort", effort, 0.001, 1000)
    dem = error_model(model, gauge=True) if isinstance(model, stim.Circuit) else model
    problem = problem_from_dem(dem)
    lower, witness = bounds(problem, _sites(dem), effort)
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
