"""dstrellis search-codes"""

import argparse
import fractions
import math
import pathlib

from dstrellis.circuits.noise import require_between
from dstrellis.cli.options import add_worker_flags, count, workers_from
from dstrellis.studies.code_search.front import Limits
from dstrellis.studies.code_search.jobs import FAMILIES, MAX_DISTANCE, MAX_FRAME, Plan
from dstrellis.studies.code_search.report import summary, write_report
from dstrellis.studies.code_search.search import search_codes


def _rate(text: str) -> fractions.Fraction:
    try:
        if 0 < (rate := fractions.Fraction(text)) < 1:
            return rate
    except (ValueError, ZeroDivisionError):
        pass
    raise argparse.ArgumentTypeError(f"expected a rate between 0 and 1, such as 1/3, not {text!r}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=pathlib.Path, required=True, metavar="DIR")
    limits = parser.add_argument_group("limits")
    limits.add_argument("--rate", type=_rate, required=True, metavar="K/N", help="the least rate")
    limits.add_argument("--max-weight", type=count, default=math.inf, metavar="N", help="qubits in a generator")
    limits.add_argument("--max-memory", type=count, default=math.inf, metavar="N", help="frames beyond the first")
    limits.add_argument("--max-width", type=count, default=math.inf, metavar="BITS", help="of the trellis")
    search = parser.add_argument_group("the search")
    search.add_argument("--family", type=str.lower, nargs="+", choices=FAMILIES, default=FAMILIES, help="default: all")
    search.add_argument(
        "--frame",
        type=count,
        nargs="+",
        default=(),
        metavar="N",
        help=f"qubits a frame to try: up to {MAX_FRAME}, but for products",
    )
    search.add_argument(
        "--distance", type=count, nargs="+", default=(), metavar="D", help=f"to anneal towards, up to {MAX_DISTANCE}"
    )
    search.add_argument("--effort", type=float, default=1, help="scales the steps (default: 1)")
    search.add_argument("--seed", type=int, default=0, help="another one adds to the folder's codes (default: 0)")
    add_worker_flags(parser)


def run(args: argparse.Namespace) -> None:
    require_between("The effort", args.effort, 0.001, 1000)
    for distance in args.distance:
        require_between("A distance", distance, 2, MAX_DISTANCE)
    plan = Plan(
        limits=Limits(rate=args.rate, weight=args.max_weight, memory=args.max_memory, width=args.max_width),
        families=tuple(args.family),
        frames=tuple(args.frame),
        distances=tuple(args.distance),
        effort=args.effort,
        seed=args.seed,
    )
    write_report(result := search_codes(plan, args.out, workers_from(args)), args.out)
    print(f"{summary(result, args.out)}\nThe codes, codes.csv and codes.png are in {args.out}.")
