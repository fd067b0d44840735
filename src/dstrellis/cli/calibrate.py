"""dstrellis calibrate"""

import argparse
import contextlib
import pathlib

from dstrellis.calibration.calibrate import calibrate
from dstrellis.cli.shot_options import add_shot_flags, model_from, open_events, spare_inputs
from dstrellis.text import replacing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shot_flags(parser)
    parser.add_argument("--out", type=pathlib.Path, required=True, metavar="FILE", help="for the fitted .dem")
    parser.add_argument("--plot", type=pathlib.Path, metavar="PNG", help="default: --out, with .png as its ending")
    parser.add_argument("--no_new_mechanisms", action="store_true", help="change only the probabilities")


def run(args: argparse.Namespace) -> None:
    if args.out.is_dir():
        raise ValueError(f"{args.out} is a folder; expected the name of a file to write.")
    if (plot := args.plot or args.out.with_suffix(".png")).resolve() == args.out.resolve():
        raise ValueError(f"{plot} cannot be both the model and the plot.")
    spare_inputs(args, "--out", args.out)
    spare_inputs(args, "--plot", plot)
    dem = model_from(args, decompose=True)
    with contextlib.ExitStack() as stack:
        draft = stack.enter_context(replacing(args.out))
        draft.touch()  # so that a place that cannot be written fails before the fit
        batches = iter(open_events(args, dem, stack))
        result = calibrate(dem, batches, bit_packed_shots=True, add_mechanisms=not args.no_new_mechanisms)
        draft.write_text(f"{result.dem}\n", encoding="utf-8", newline="\n")
    result.plot(plot)
    print(f"{result}\nWrote {args.out} and {plot}.")
