"""dstrellis expand"""

import argparse
import pathlib

from dstrellis.analysis.rare.expansion import expand_failure_rate
from dstrellis.circuits.files import read_circuit
from dstrellis.cli.options import add_experiment_flags, count, experiment_from, given_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=pathlib.Path, nargs="?", metavar="FILE", help="a .stim file, in place of the circuit's flags"
    )
    parser.add_argument("--decoder", default="trellis", metavar="NAME", help="default: trellis")
    parser.add_argument(
        "--max-pairs", type=count, default=20_000_000, metavar="N", help="past this, pairs are sampled (default: 2e7)"
    )
    parser.add_argument(
        "--triples", type=count, default=200_000, metavar="N", help="sampled to find the range (default: 2e5)"
    )
    add_experiment_flags(parser, need_p=False)


def run(args: argparse.Namespace) -> None:
    if bool(args.file) == bool(given_settings(args)) or not (args.file or args.p):
        raise ValueError("Give either a .stim file, or a circuit's flags with a --p above 0.")
    circuit = read_circuit(args.file) if args.file else experiment_from(args).circuit()
    result = expand_failure_rate(circuit, decoder=args.decoder, max_pairs=args.max_pairs, triples=args.triples)
    variable, unit = ("s", 1) if args.file else ("p", args.p)
    meaning = "s scales all noise, and is 1 for the file" if args.file else "q / p is held fixed"
    print(f"Failures a shot = c1 {variable} + c2 {variable}^2 + c3 {variable}^3 + ..., where {meaning}.")
    rows = zip(("single faults", "pairs", "triples"), result.coefficients, result.deviations, result.terms, strict=True)
    for order, (name, value, deviation, term) in enumerate(rows, 1):
        spread = f" +- {deviation / unit**order:.2g}" if deviation else ""
        print(
            f"c{order} = {value / unit**order:.5g}{spread}  "
            f"({term.failures:,} of {'all ' * (not term.deviation)}{term.sets:,} {name} fail)"
        )
    if result.holds_up_to:
        print(f"The first two orders hold to about 10% for {variable} up to {result.holds_up_to * unit:.2g}.")
    else:
        print("No set of one or two faults fails, so the rate is of third order or higher.")
    print(
        f"At {variable} = {unit:g}: {result.rate:.4g} from one and two faults, "
        f"and {result.upper_bound:.4g} if all larger sets failed too."
    )
