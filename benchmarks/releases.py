"""`trellis` against another checkout's. Usage: releases.py OTHER_SRC SECONDS FILE ...

The two run in processes of their own on one core, and take turns on the same batches of up to 1024 shots,
until the slower has had so many seconds. A first tenth of that is not counted, since tables are built on first use.
"""

import multiprocessing
import os
import pathlib
import sys
import time

import numpy as np
import stim


def serve(pipe, source):
    sys.path.insert(0, source)
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    import dstrellis

    while (message := pipe.recv()) is not None:
        start = time.perf_counter()
        if isinstance(message, stim.DetectorErrorModel):
            decoder = dstrellis.sinter_decoders()["trellis"].compile_decoder_for_dem(dem=message)
            result = None
        else:
            result = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=message)
        pipe.send((time.perf_counter() - start, result))


def ask(pipe, message):
    pipe.send(message)
    return pipe.recv()


def race(pipes, sampler, limit, size):
    seconds = np.zeros(2)
    failures = [0, 0]
    shots = 0
    while seconds.max() <= limit:
        events, flips, _ = sampler.sample(size, bit_packed=True)
        for side in (0, 1) if shots // size % 2 else (1, 0):
            taken, predictions = ask(pipes[side], events)
            seconds[side] += taken
            failures[side] += (predictions != flips).any(axis=1).sum()
        shots += size
    return seconds, failures, shots


def main(other, limit, *paths):
    context = multiprocessing.get_context("spawn")
    pipes = []
    for source in (str(pathlib.Path(__file__).parents[1] / "src"), other):
        ours, theirs = context.Pipe()
        context.Process(target=serve, args=(theirs, source), daemon=True).start()
        pipes.append(ours)
    print("| Circuit | Shots | µs a shot | The other's time over ours | Failures | The other's |")
    print("| --- |" + " ---: |" * 5)
    for path in map(pathlib.Path, paths):
        if path.suffix == ".dem":
            dem = stim.DetectorErrorModel.from_file(path)
        else:
            dem = stim.Circuit.from_file(path).detector_error_model(approximate_disjoint_errors=True)
        for pipe in pipes:
            ask(pipe, dem)
        sampler = dem.compile_sampler(seed=1)
        race(pipes, sampler, 0, 8)
        seconds, _, shots = race(pipes, sampler, float(limit) / 10, 16)
        size = int(np.clip(float(limit) / 8 * shots / seconds.max(), 16, 1024))
        seconds, failures, shots = race(pipes, sampler, float(limit), size)
        cells = f"{shots:,}", f"{1e6 * seconds[0] / shots:.4g}", f"{seconds[1] / seconds[0]:.2f}", *failures
        print("|", path.stem, *(f"| {cell}" for cell in cells), "|", flush=True)
    for pipe in pipes:
        pipe.send(None)


if __name__ == "__main__":
    main(*sys.argv[1:])
