"""The fitted model, as stim's."""

import csv
import io

import numpy as np
import stim

ADDED_TAG = "calibrated"


def rewritten(
    dem: stim.DetectorErrorModel, priors: np.ndarray, added: list[tuple[int, int]]
) -> stim.DetectorErrorModel:
    """`added` has each new mechanism's two parts. Their priors come last."""
    result = stim.DetectorErrorModel()
    targets = list[list[stim.DemTarget]]()
    for item in dem.flattened():
        assert isinstance(item, stim.DemInstruction)
        if item.type == "error":
            targets.append(item.targets_copy())  # type: ignore[arg-type]
            item = stim.DemInstruction("error", [priors[len(targets) - 1]], targets[-1], tag=item.tag)
        result.append(item)
    for (first, second), chance in zip(added, priors[len(targets) :], strict=True):
        both = [*targets[first], stim.target_separator(), *targets[second]]
        result.append(stim.DemInstruction("error", [chance], both, tag=ADDED_TAG))
    return result


def errors_table(dem: stim.DetectorErrorModel, standard_errors: np.ndarray) -> str:
    """As CSV, with a row for each mechanism of a flat model."""
    errors = (item for item in dem if isinstance(item, stim.DemInstruction) and item.type == "error")
    writer = csv.writer(table := io.StringIO(), lineterminator="\n")
    writer.writerow(["mechanism", "targets", "probability", "standard_error"])
    for index, (error, deviation) in enumerate(zip(errors, standard_errors, strict=True)):
        writer.writerow(
            [index, " ".join(map(str, error.targets_copy())), f"{error.args_copy()[0]:.6g}", f"{deviation:.3g}"]
        )
    return table.getvalue()
