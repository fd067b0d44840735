"""A circuit's distance, from stim's own error model, and the faults that show it."""

import stim

from dstrellis.codes.distance import MAX_STEPS, Distance, fewest_faults


def _errors(dem: stim.DetectorErrorModel) -> list[stim.DemInstruction]:
    instructions = (item for item in dem.flattened() if isinstance(item, stim.DemInstruction))
    return [item for item in instructions if item.type == "error" and item.args_copy()[0] > 0]


def circuit_distance(dem: stim.DetectorErrorModel, *, max_weight: int = 64, max_steps: int = MAX_STEPS) -> Distance:
    errors, syndromes, logicals = _errors(dem), [], []
    for error in errors:
        masks = {"D": 0, "L": 0, "^": 0}
        for word in map(str, error.targets_copy()):
            masks[word[0]] ^= 1 << int(word[1:] or 0)
        syndromes.append(masks["D"])
        logicals.append(masks["L"])
    return fewest_faults(syndromes, logicals, max_weight=max_weight, max_steps=max_steps)


def locate_faults(circuit: stim.Circuit, dem: stim.DetectorErrorModel, distance: Distance) -> list[stim.ExplainedError]:
    errors, chosen = _errors(dem), stim.DetectorErrorModel()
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
