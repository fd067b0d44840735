"""The failures of a logical measurement, beside those of a memory with as many cycles. It prints a table.

Each code measures one of its lightest operators, under SD6 in controlled Paulis, and is decoded by `trellis`.
The schedules and the counts are kept in the folder, and the same command goes on from there.
"""

import argparse
import dataclasses
import pathlib
import sys

import sinter

import dstrellis

USUAL_CODES = [
    "tailbiting:n5k1w6d6:10@6",
    "bb:6:6:x3+y+y2:y3+x+x2@6",
    "tailbiting:n6k1w6d10:20@10",
    "bb:12:6:x3+y+y2:y3+x+x2@12",
]


def experiments_of(code_and_cycles, args):
    """The memory, and a measurement for each strategy of the vertices."""
    code, _, cycles = code_and_cycles.rpartition("@")
    if not cycles.isdigit():
        raise ValueError(f"Expected CODE@CYCLES, not {code_and_cycles!r}.")
    plain = dstrellis.Experiment(code=code, strategy="GI1", model="SD6", gates="pauli", p=args.p, rounds=int(cycles))
    schedule = args.out / f"{plain.ds_code.code.name}.schedule"
    if not schedule.exists():  # To use a schedule of your own, put it there.
        search = {"extraction": "optimized", "optimize_at": args.p, "effort": args.effort}
        dataclasses.replace(plain, write_schedule=schedule, **search).circuit()
    memory = dataclasses.replace(plain, schedule=schedule)
    measurement = dataclasses.replace(memory, measure_logical="lightest")
    return [memory, *(dataclasses.replace(measurement, vertex_strategy=each) for each in args.vertex_strategies)]


def task_of(circuit, metadata):
    """Gives the task the DEM that sinter would, so that we know the id under which its counts are saved."""
    try:
        dem = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    except ValueError:
        dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    return sinter.Task(circuit=circuit, detector_error_model=dem, decoder="trellis", json_metadata=metadata)


def row_of(experiment, args):
    circuit = experiment.circuit()
    task = task_of(circuit, experiment.metadata())
    all_stats = sinter.collect(
        tasks=[task],
        num_workers=args.processes,
        custom_decoders=dstrellis.sinter_decoders(),
        max_shots=args.max_shots,
        max_errors=args.max_errors,
        max_batch_seconds=10,
        save_resume_filepath=args.out / "stats.csv",
        print_progress=True,
    )
    stats = next(each for each in all_stats if each.strong_id == task.strong_id())
    code = experiment.ds_code.code
    kind = f"measurement, {experiment.vertex_strategy}" if experiment.measure_logical else "memory"
    rate = f"{stats.errors / stats.shots:.1e} ({stats.errors} of {stats.shots:,})"
    return [f"{code.name} [[{code.n},{code.k}]]", kind, experiment.rounds, f"{circuit.num_qubits / code.k:.1f}", rate]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("codes", nargs="*", default=USUAL_CODES, metavar="CODE@CYCLES")
    parser.add_argument("--out", type=pathlib.Path, default=pathlib.Path("out/measurement_overhead"))
    parser.add_argument("--p", type=float, default=3e-3)
    parser.add_argument("--effort", type=float, default=1, help="of the search for each memory's schedule")
    parser.add_argument("--vertex-strategies", nargs="*", default=["GI1"])
    parser.add_argument("--max-errors", type=int, default=100)
    parser.add_argument("--max-shots", type=int, default=100_000)
    parser.add_argument("--processes", type=int, default=1)
    args = parser.parse_args()
    try:
        args.out.mkdir(parents=True, exist_ok=True)
        rows = [row_of(experiment, args) for code in args.codes for experiment in experiments_of(code, args)]
    except (ValueError, OSError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command goes on from here.")
    heads = ["Code", "Experiment", "Cycles", "Qubits a logical", f"Failures a shot at p = {args.p:g}"]
    for row in [heads, ["---"] * len(heads), *rows]:
        print(f"| {' | '.join(map(str, row))} |")


if __name__ == "__main__":  # sinter's workers import this file.
    main()
