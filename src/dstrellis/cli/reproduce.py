"""`dstrellis reproduce`: samples and draws the paper's figures, and tests its claims."""

import argparse
import pathlib

from dstrellis.cli.options import add_worker_flags, workers_from
from dstrellis.core.files import write_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="sample fewer points, and fewer failures at each")
    parser.add_argument(
        "--out",
        type=pathlib.Path,
        default=pathlib.Path("out"),
        metavar="DIR",
        help="write the results here, and resume from here (default: out)",
    )
    add_worker_flags(parser)


def run(args: argparse.Namespace) -> None:
    workers = workers_from(args)
    from dstrellis.studies.reproduce import claims, figures  # They are slow to load, so a bad flag is refused first.

    curves = figures.sample(args.out, workers, quick=args.quick)
    paths = figures.draw(curves, args.out)
    report = claims.report(curves)
    write_text(args.out / "report.txt", report)
    print(report)
    print("Figures, each beside its CSV:", *paths)
