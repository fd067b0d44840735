"""`dstrellis collect`: counts failures as `sinter collect` does, on local processes or on a Dask cluster."""

import argparse
import pathlib

import sinter

from dstrellis.circuits.files import read_circuit
from dstrellis.cli.options import add_custom_decoders_flag, add_worker_flags, count, decoders_from, workers_from
from dstrellis.decoding.plugin.registry import require_known
from dstrellis.sampling.collecting import collect, make_tasks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--circuits", type=pathlib.Path, nargs="+", required=True, metavar="FILE", help="the .stim files to sample"
    )
    parser.add_argument(
        "--decoders", nargs="+", default=["trellis"], metavar="NAME", help="the decoders to run (default: trellis)"
    )
    parser.add_argument(
        "--max_shots", type=count, required=True, metavar="N", help="the shots to take for each circuit and decoder"
    )
    parser.add_argument("--max_errors", type=count, metavar="N", help="stop each of those early at this many failures")
    parser.add_argument(
        "--save_resume_filepath",
        "--out",
        dest="out",
        type=pathlib.Path,
        required=True,
        metavar="CSV",
        help="add the counts to this file; the shots that it already has are not taken again",
    )
    parser.add_argument(
        "--metadata_func",
        choices=["auto"],
        help="as in sinter, and always on: a file name such as d=5,p=0.01.stim becomes the metadata, or else its path",
    )
    add_custom_decoders_flag(parser)
    add_worker_flags(parser)


def _metadata(path: pathlib.Path) -> dict[str, object]:
    try:
        return sinter.comma_separated_key_values(str(path))
    except ValueError:
        return {"path": str(path)}


def run(args: argparse.Namespace) -> None:
    decoders = decoders_from(args)
    require_known(args.decoders, [*decoders, *sinter.BUILT_IN_SAMPLERS])
    workers = workers_from(args)
    tasks = []
    for path in args.circuits:
        tasks += make_tasks(
            read_circuit(path), args.decoders, _metadata(path), max_shots=args.max_shots, max_errors=args.max_errors
        )
    totals = collect({args.out: tasks}, workers, decoders=decoders)
    distinct_lines = dict.fromkeys(stats.to_csv_line() for stats in totals)  # A circuit may have been named twice.
    print(sinter.CSV_HEADER, *distinct_lines, sep="\n")
