"""dstrellis design"""

import argparse
import math
import pathlib
import warnings

from dstrellis.circuits.schedule import ScheduleWarning
from dstrellis.cli.options import add_experiment_flags, add_worker_flags, count, experiment_from, positive, workers_from
from dstrellis.core.files import require_writable
from dstrellis.studies.design.candidates import Cost
from dstrellis.studies.design.report import summary, write_report
from dstrellis.studies.design.selection import DesignOptions, design


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment_flags(
        parser,
        without=("strategy", "extraction", "distance", "seed", "effort", "optimize_at", "schedule", "write_schedule"),
    )
    parser.add_argument("--out", type=pathlib.Path, required=True, metavar="DIR")
    limits = parser.add_argument_group("limits on a cycle")
    limits.add_argument("--max-weight", type=count, default=math.inf, metavar="N", help="qubits in a check")
    limits.add_argument(
        "--max-ancillas", "--max-measurements", type=count, default=math.inf, metavar="N", help="checks and flags"
    )
    limits.add_argument("--max-depth", type=count, default=math.inf, metavar="N", help="two-qubit layers")
    limits.add_argument(
        "--max-duration", type=positive, default=math.inf, metavar="T", help="gate times, with the measurement"
    )
    search = parser.add_argument_group("the search")
    search.add_argument(
        "--objective",
        choices=("cycle", "time"),
        default="cycle",
        help="rank by failures per cycle (default), or per unit of time",
    )
    for name, text in (
        ("finalists", "protocols that sinter confirms"),
        ("sets", "sets of faults in a first screening"),
        ("max_errors", "failures to collect for a finalist"),
        ("max_shots", "shots for a finalist"),
    ):
        default = getattr(DesignOptions, name)
        search.add_argument(
            "--" + name.replace("_", "-"), type=count, default=default, metavar="N", help=f"{text} (default: {default})"
        )
    search.add_argument(
        "--effort",
        type=float,
        default=1,
        dest="search_effort",
        metavar="E",
        help="of the optimized schedules (default: 1)",
    )
    search.add_argument(
        "--optimize-at", type=float, dest="aim", metavar="P", help="the p at which those should fail least, up to 0.02"
    )
    search.add_argument("--max-seconds", type=positive, default=math.inf, metavar="S", help="for the screening")
    search.add_argument(
        "--estimate-seconds",
        type=float,
        default=DesignOptions.estimate_seconds,
        metavar="S",
        help=f"for a finalist that fails too seldom to sample, or 0 (default: {DesignOptions.estimate_seconds})",
    )
    add_worker_flags(parser)


def run(args: argparse.Namespace) -> None:
    limits = Cost(args.max_weight, args.max_ancillas, args.max_depth, args.max_duration)
    names = ("objective", "finalists", "sets", "max_errors", "max_shots", "max_seconds", "estimate_seconds")
    options = DesignOptions(
        limits=limits, effort=args.search_effort, optimize_at=args.aim, **{name: getattr(args, name) for name in names}
    )
    with warnings.catch_warnings(action="ignore", category=ScheduleWarning):  # Their advice is what design follows.
        base = experiment_from(args, strategy="GI1", extraction="bare")
        require_writable(*(path for path in args.out.glob("*") if path.stem in ("best", "ranking")))
        result = design(base, options, args.out, workers_from(args))
    write_report(result, args.out)
    print(summary(result, args.out))
    schedule = "best.schedule, " * result.reference.experiment.has_ancillas
    print(
        f"In {args.out}: best.stim, best.flags, {schedule}ranking.txt, ranking.csv, ranking.png, stats.csv, winner.csv"
    )
