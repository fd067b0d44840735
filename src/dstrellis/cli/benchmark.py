"""dstrellis benchmark"""

import argparse
import pathlib

import sinter

from dstrellis.circuits.files import read_circuit_or_model
from dstrellis.cli.options import add_custom_decoders_flag, count, decoders_from, positive
from dstrellis.core.files import write_text
from dstrellis.decoding.plugin.peers import PEERS
from dstrellis.decoding.plugin.registry import require_known, trellis_decoder
from dstrellis.studies.benchmark import report as reports
from dstrellis.studies.benchmark import runs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("circuits", type=pathlib.Path, nargs="+", metavar="CIRCUIT", help=".stim or .dem files")
    parser.add_argument(
        "--decoders",
        nargs="+",
        default=runs.DEFAULT_DECODERS,
        metavar="NAME",
        help=f"the others are compared with the first (default: {' '.join(runs.DEFAULT_DECODERS)})",
    )
    parser.add_argument("--shots", type=count, default=102_400, help="default: 102400")
    parser.add_argument(
        "--seconds",
        type=positive,
        default=20,
        help="a decoder's time on one circuit, after which it stops (default: 20)",
    )
    parser.add_argument("--effort", type=float, default=1, help="of the decoder trellis (default: 1)")
    parser.add_argument("--seed", type=count, default=1, help="default: 1")
    parser.add_argument("--out", type=pathlib.Path, metavar="DIR", help="write benchmark.md and benchmark.png here")
    add_custom_decoders_flag(parser)


def run(args: argparse.Namespace) -> None:
    decoders = decoders_from(args)
    names = list(dict.fromkeys(args.decoders))
    require_known(names, [*decoders, *PEERS, *sinter.BUILT_IN_DECODERS])
    if args.effort != 1:
        decoders["trellis"] = trellis_decoder(effort=args.effort)
    stems = [path.stem for path in args.circuits]
    circuits = {
        path.stem if stems.count(path.stem) == 1 else str(path): read_circuit_or_model(path) for path in args.circuits
    }
    if args.out:
        args.out.mkdir(parents=True, exist_ok=True)
    results = {}
    checks = ""
    limits = {"shots": args.shots, "seconds": args.seconds}
    try:
        for name, circuit in circuits.items():
            results[name] = runs.compare(circuit, names, decoders, **limits, seed=args.seed, title=name)
            if any(run.decoder == "trellis" and not run.note for run in results[name]):
                checks += f"- {name}: {runs.search_quality(circuit, args.effort, **limits, seed=args.seed + 2)}\n"
    finally:  # Ctrl-C keeps the circuits that are done.
        report = "\n".join(filter(None, [reports.table(results), reports.summary(results), checks]))
        if results:
            print(report, end="")
        if results and args.out:
            write_text(args.out / "benchmark.md", report)
            reports.draw(results, args.out / "benchmark.png")
