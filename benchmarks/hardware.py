"""`trellis` against the tensor network on Google's Sycamore data. Usage: hardware.py FOLDER ...

Each folder is one experiment of "Suppressing quantum errors by scaling a surface code logical qubit"
(Zenodo record 6804040). As there, each half of the shots is decoded with the model fitted to the other.
"""

import pathlib
import sys
import time

import numpy as np
import stim

from dstrellis import TrellisDecoder

print("| Experiment | Shots | Failures | The tensor network's | Ratio | µs a shot |\n| --- |" + " ---: |" * 5)
totals = np.zeros(3, int)
for folder in map(pathlib.Path, sys.argv[1:]):
    actual, network = (
        stim.read_shot_data_file(path=folder / f"obs_flips_{name}.01", format="01", num_observables=1)
        for name in ("actual", "predicted_by_tensor_network_contraction")
    )
    failures = seconds = 0
    for first, name in enumerate(("pij_from_odd_for_even", "pij_from_even_for_odd")):
        dem = stim.DetectorErrorModel.from_file(folder / f"{name}.dem")
        events = stim.read_shot_data_file(
            path=folder / "detection_events.b8", format="b8", num_detectors=dem.num_detectors
        )
        decoder, start = TrellisDecoder.from_detector_error_model(dem), time.perf_counter()
        failures += (decoder.decode_batch(events[first::2]) != actual[first::2]).sum()
        seconds += time.perf_counter() - start
    totals += (row := np.array([len(actual), failures, (network != actual).sum()]))
    cells = *(f"{count:,}" for count in row), f"{row[1] / row[2]:.3f}", f"{1e6 * seconds / row[0]:.0f}"
    print("|", folder.name, *(f"| {cell}" for cell in cells), "|", flush=True)
print("| Pooled", *(f"| {count:,}" for count in totals), f"| {totals[1] / totals[2]:.3f} | |")
