"""The fitted model, as stim's."""

import numpy as np
import stim

ADDED_TAG = "calibrated"


def rewritten(
    dem: stim.DetectorErrorModel, priors: np.ndarray, added: list[tuple[tuple[int, int], float]]
) -> stim.DetectorErrorModel:
    """`added` has each new mechanism's two parts, and its chance."""
    result, targets = stim.DetectorErrorModel(), list[list[stim.DemTarget]]()
    for item in dem.flattened():
        assert isinstance(item, stim.DemInstruction)
        if item.type == "error":
            targets.append(item.targets_copy())  # type: ignore[arg-type]
            item = stim.DemInstruction("error", [priors[len(targets) - 1]], targets[-1], tag=item.tag)
        result.append(item)
    for (first, second), chance in added:
        both = [*targets[first], stim.target_separator(), *targets[second]]
        result.append(stim.DemInstruction("error", [chance], both, tag=ADDED_TAG))
    return result
