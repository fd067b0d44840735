"""`trellis` against the tensor network on Google's Sycamore data. Usage: hardware.py pij|fitted FOLDER ...

Each folder is one experiment of "Suppressing quantum errors by scaling a surface code logical qubit" (Zenodo record
6804040). With `pij`, each half of the shots is decoded with the data set's model of the other, as the network was.
With `fitted`, the circuit's model is calibrated on the even shots, and the odd ones are decoded.
"""

import pathlib
import sys
import time

import numpy as np
import stim

import dstrellis

print("| Experiment | Shots | Failures | The tensor network's | Ratio | µs a shot |\n| --- |" + " ---: |" * 5)
totals = np.zeros(3, int)
for folder in map(pathlib.Path, sys.argv[2:]):
    actual, network = (
        stim.read_shot_data_file(path=folder / f"obs_flips_{name}.01", format="01", num_observables=1)
        for name in ("actual", "predicted_by_tensor_network_contraction")
    )
    start = stim.DetectorErrorModel.from_file(folder / "circuit_detector_error_model.dem")
    events = stim.read_shot_data_file(
        path=folder / "detection_events.b8", format="b8", num_detectors=start.num_detectors
    )
    if sys.argv[1] == "fitted":
        models = {1: dstrellis.calibrate(start, events[::2]).dem}
    else:
        names = enumerate(("pij_from_odd_for_even.dem", "pij_from_even_for_odd.dem"))
        models = {first: stim.DetectorErrorModel.from_file(folder / name) for first, name in names}
    row = np.zeros(3, int)
    seconds = 0
    for first, dem in models.items():
        half = slice(first, None, 2)
        decoder = dstrellis.TrellisDecoder.from_detector_error_model(dem)
        began = time.perf_counter()
        predicted = decoder.decode_batch(events[half])
        seconds += time.perf_counter() - began
        row += len(predicted), (predicted != actual[half]).sum(), (network[half] != actual[half]).sum()
    totals += row
    cells = *(f"{count:,}" for count in row), f"{row[1] / row[2]:.3f}", f"{1e6 * seconds / row[0]:.0f}"
    print("|", folder.name, *(f"| {cell}" for cell in cells), "|", flush=True)
print("| Pooled", *(f"| {count:,}" for count in totals), f"| {totals[1] / totals[2]:.3f} | |")
