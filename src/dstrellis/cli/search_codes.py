"""`dstrellis search-codes`: looks for good convolutional codes within given limits."""

import argparse
import fractions
import math
import pathlib

from dstrellis.circuits.noise import require_between
from dstrellis.cli.options import add_worker_flags, count, workers_from
from dstrellis.studies.code_search.front import Limits
from dstrellis.studies.code_search.jobs import FAMILIES, MAX_DISTANCE, MAX_FRAME, CodeSearchPlan
from dstrellis.studies.code_search.report import summary, write_report
from dstrellis.studies.code_search.search import search_codes


def _rate(text: str) -> fractions.Fraction:
    try:
        rate = fractions.Fraction(text)
    except (ValueError, ZeroDivisionError):
        rate = None
    if rate is None or not 0 < rate < 1:
        raise argparse.ArgumentTypeError(f"expected a rate between 0 and 1, such as 1/3, not {text!r}")
    return rate


def _add_limit_flags(parser: argparse.ArgumentParser) -> None:
    limits = parser.add_argument_group("limits")
    limits.add_argument(
        "--rate", type=_rate, required=True, metavar="K/N", help="the least ratio of logical to physical qubits"
    )
    for flag, metavar, text in (
        ("--max-weight", "N", "the most qubits in a generator"),
        ("--max-memory", "N", "the most frames that a generator reaches beyond its first"),
        ("--max-width", "BITS", "the widest trellis; exact decoding takes twice as long for each bit"),
    ):
        limits.add_argument(flag, type=count, default=math.inf, metavar=metavar, help=text)


def _add_search_flags(parser: argparse.ArgumentParser) -> None:
    search = parser.add_argument_group("the search")
    search.add_argument(
        "--family",
        type=str.lower,
        nargs="+",
        choices=FAMILIES,
        default=FAMILIES,
        help="the families of codes to search (default: all)",
    )
    search.add_argument(
        "--frame",
        type=count,
        nargs="+",
        default=(),
        metavar="N",
        help=f"the numbers of qubits in a frame to try; only products can have more than {MAX_FRAME}",
    )
    search.add_argument(
        "--distance",
        type=count,
        nargs="+",
        default=(),
        metavar="D",
        help=f"the distances to aim for, up to {MAX_DISTANCE}",
    )
    search.add_argument("--effort", type=float, default=1, help="multiplies the length of the search (default: 1)")
    search.add_argument(
        "--seed", type=int, default=0, help="another seed searches anew, and adds to the folder's codes (default: 0)"
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=pathlib.Path, required=True, metavar="DIR", help="write the results here, and resume from here"
    )
    _add_limit_flags(parser)
    _add_search_flags(parser)
    add_worker_flags(parser)


def run(args: argparse.Namespace) -> None:
    require_between("The effort", args.effort, 0.001, 1000)
    for distance in args.distance:
        require_between("A distance", distance, 2, MAX_DISTANCE)
    plan = CodeSearchPlan(
        limits=Limits(rate=args.rate, weight=args.max_weight, memory=args.max_memory, width=args.max_width),
        families=tuple(args.family),
        frames=tuple(args.frame),
        distances=tuple(args.distance),
        effort=args.effort,
        seed=args.seed,
    )
    result = search_codes(plan, args.out, workers_from(args))
    write_report(result, args.out)
    print(summary(result, args.out))
    print(f"The codes, codes.csv and codes.png are in {args.out}.")
