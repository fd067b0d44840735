"""dstrellis circuits"""

import argparse
import itertools
import math
import pathlib

from dstrellis.cli.options import add_experiment_flags, checked_experiment, given_settings
from dstrellis.cli.schedule_report import report_schedule
from dstrellis.core.files import write_text
from dstrellis.core.progress import Progress
from dstrellis.experiment.experiment import Experiment, tidy
from dstrellis.scheduling.extractions import OPTIMIZED

MAX_CIRCUITS = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment_flags(parser, many=True, without=("write_schedule",))
    parser.add_argument("--write-schedule", dest="schedule_out", metavar="FILE", help="if all circuits have the same")
    parser.add_argument("--q-ratio", type=float, nargs="+", help="q / p, in place of --q")
    parser.add_argument("--out", type=pathlib.Path, required=True, metavar="DIR")


def run(args: argparse.Namespace) -> None:
    if args.q and args.q_ratio:
        raise ValueError("Give --q or --q-ratio, not both.")
    choices = given_settings(args) | ({"q_ratio": args.q_ratio} if args.q_ratio else {})
    if (total := math.prod(map(len, choices.values()))) > MAX_CIRCUITS:
        raise ValueError(f"That makes {total:,} circuits, and the limit is {MAX_CIRCUITS:,}.")
    combinations = [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
    with Progress("Making circuits") as progress:
        # Every combination is checked before any file is written.
        for index, settings in enumerate(combinations):
            if "q_ratio" in settings:
                settings["q"] = tidy(settings.pop("q_ratio") * settings["p"])
            checked_experiment(**settings)
            progress.show(f"checked {index} of {total}")
        if args.schedule_out:
            schedules = {
                Experiment(**settings, write_schedule=args.schedule_out)._schedule_text for settings in combinations
            }
            if len(schedules) > 1:
                raise ValueError(f"--write-schedule saves one schedule, but these circuits have {len(schedules)}.")
            write_text(args.schedule_out, schedules.pop())
        written = set()
        optimized = {}
        for index, settings in enumerate(combinations):
            experiment = Experiment(**settings)
            if (path := args.out / experiment.file_name()) not in written:
                write_text(path, f"{experiment.circuit()}\n")
                written.add(path)
                print(path)
            if experiment.extraction in OPTIMIZED:
                optimized[experiment.ds_code.code.name, experiment._schedule_text] = experiment
            progress.show(f"wrote {index} of {total}")
    for experiment in optimized.values():
        report_schedule(experiment)
