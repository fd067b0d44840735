"""`dstrellis benchmark`: compares decoders on the same shots of some circuits."""

import argparse
import pathlib

import sinter

from dstrellis.circuits.files import read_circuit_or_model
from dstrellis.cli.options import add_custom_decoders_flag, count, decoders_from, positive
from dstrellis.core.files import write_text
from dstrellis.decoding.plugin.peers import PEERS
from dstrellis.decoding.plugin.registry import require_known, trellis_decoder
from dstrellis.studies.benchmark import report
from dstrellis.studies.benchmark.runs import DEFAULT_DECODERS, Source, compare, search_quality


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("circuits", type=pathlib.Path, nargs="+", metavar="CIRCUIT", help=".stim or .dem files")
    parser.add_argument(
        "--decoders",
        nargs="+",
        default=DEFAULT_DECODERS,
        metavar="NAME",
        help=f"the decoders to run; the others are compared with the first (default: {' '.join(DEFAULT_DECODERS)})",
    )
    parser.add_argument(
        "--shots", type=count, default=102_400, help="the most shots for each decoder and circuit (default: 102400)"
    )
    parser.add_argument(
        "--seconds",
        type=positive,
        default=20,
        help="stop a decoder once it has spent this long on one circuit (default: 20)",
    )
    parser.add_argument(
        "--effort", type=float, default=1, help="how hard the decoder trellis works, from 0.25 to 16 (default: 1)"
    )
    parser.add_argument("--seed", type=count, default=1, help="the seed of the shots (default: 1)")
    parser.add_argument("--out", type=pathlib.Path, metavar="DIR", help="write benchmark.md and benchmark.png here")
    add_custom_decoders_flag(parser)


def _read_circuits(paths: list[pathlib.Path]) -> dict[str, Source]:
    """Names each circuit by its file's stem, or by its whole path if two stems are the same."""
    stems = [path.stem for path in paths]
    return {path.stem if stems.count(path.stem) == 1 else str(path): read_circuit_or_model(path) for path in paths}


def _print_and_save(results: report.RunsByCircuit, remarks: list[str], out: pathlib.Path | None) -> None:
    sections = [report.table(results), report.summary(results), "".join(remarks)]
    text = "\n".join(section for section in sections if section)
    print(text, end="")
    if out:
        write_text(out / "benchmark.md", text)
        report.draw(results, out / "benchmark.png")


def run(args: argparse.Namespace) -> None:
    decoders = decoders_from(args)
    names = list(dict.fromkeys(args.decoders))
    require_known(names, [*decoders, *PEERS, *sinter.BUILT_IN_DECODERS])
    if args.effort != 1:
        decoders["trellis"] = trellis_decoder(effort=args.effort)
    circuits = _read_circuits(args.circuits)
    if args.out:
        args.out.mkdir(parents=True, exist_ok=True)

    results = {}
    remarks = []
    try:
        for name, circuit in circuits.items():
            runs = compare(circuit, names, decoders, shots=args.shots, seconds=args.seconds, seed=args.seed, title=name)
            results[name] = runs
            if any(run.decoder == "trellis" and not run.note for run in runs):
                fresh_seed = args.seed + 2  # `compare` has used the two before it.
                quality = search_quality(circuit, args.effort, shots=args.shots, seconds=args.seconds, seed=fresh_seed)
                remarks.append(f"- {name}: {quality}\n")
    finally:  # Ctrl-C keeps the circuits that are done.
        if results:
            _print_and_save(results, remarks, args.out)
