"""Writes the result of a fit: the model as stim's, and its standard errors as a table."""

import csv
import io

import numpy as np
import stim

ADDED_TAG = "calibrated"


def rewritten(
    dem: stim.DetectorErrorModel, priors: np.ndarray, added: list[tuple[int, int]]
) -> stim.DetectorErrorModel:
    """Flattens a model and gives it new priors. `added` has each new mechanism's two parts. Their priors are last."""
    result = stim.DetectorErrorModel()
    targets_of: list[list[stim.DemTarget]] = []  # By mechanism.
    for item in dem.flattened():
        assert isinstance(item, stim.DemInstruction)
        if item.type == "error":
            prior = priors[len(targets_of)]
            targets_of.append(item.targets_copy())  # type: ignore[arg-type]
            item = stim.DemInstruction("error", [prior], targets_of[-1], tag=item.tag)
        result.append(item)
    for (first, second), prior in zip(added, priors[len(targets_of) :], strict=True):
        targets = [*targets_of[first], stim.target_separator(), *targets_of[second]]
        result.append(stim.DemInstruction("error", [prior], targets, tag=ADDED_TAG))
    return result


def errors_table(dem: stim.DetectorErrorModel, standard_errors: np.ndarray) -> str:
    """Makes a CSV with a row for each mechanism of a flat model."""
    errors = (item for item in dem if isinstance(item, stim.DemInstruction) and item.type == "error")
    table = io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    writer.writerow(["mechanism", "targets", "probability", "standard_error"])
    for index, (error, deviation) in enumerate(zip(errors, standard_errors, strict=True)):
        targets = " ".join(map(str, error.targets_copy()))
        writer.writerow([index, targets, f"{error.args_copy()[0]:.6g}", f"{deviation:.3g}"])
    return table.getvalue()
