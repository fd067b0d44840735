"""`dstrellis calibrate`: fits the probabilities of an error model to a file of detection events."""

import argparse
import contextlib
import pathlib

from dstrellis.analysis.calibration.calibrate import calibrate
from dstrellis.analysis.calibration.writing import errors_table
from dstrellis.cli.shot_options import add_shot_flags, model_from, open_events
from dstrellis.core.files import replacing, require_writable, write_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shot_flags(parser)
    parser.add_argument("--out", type=pathlib.Path, required=True, metavar="FILE", help="write the fitted .dem here")
    parser.add_argument(
        "--plot",
        type=pathlib.Path,
        metavar="PNG",
        help="draw how well the model fits here (default: --out, with .png as its ending)",
    )
    parser.add_argument(
        "--errors_out",
        type=pathlib.Path,
        metavar="CSV",
        help="write each probability and its standard error here, which takes about ten times as long",
    )
    parser.add_argument(
        "--no_new_mechanisms", action="store_true", help="change only the probabilities, and add no errors to the model"
    )


def run(args: argparse.Namespace) -> None:
    require_writable(args.out)
    plot = args.plot or args.out.with_suffix(".png")
    outputs = [args.out, plot]
    if args.errors_out:
        outputs.append(args.errors_out)
    dem = model_from(args, decompose=True)
    with contextlib.ExitStack() as stack:
        batches = iter(open_events(args, dem, stack))
        require_writable(*outputs)  # Only now are all the inputs known, which none of them may overwrite.
        draft = stack.enter_context(replacing(args.out))
        draft.touch()  # A place that cannot be written should fail before the fit.
        result = calibrate(
            dem,
            batches,
            bit_packed_shots=True,
            add_mechanisms=not args.no_new_mechanisms,
            standard_errors=bool(args.errors_out),
        )
        draft.write_text(f"{result.dem}\n", encoding="utf-8", newline="\n")
    result.plot(plot)
    if result.standard_errors is not None:
        write_text(args.errors_out, errors_table(result.dem, result.standard_errors))
    print(result)
    print(f"Wrote {', '.join(map(str, outputs[:-1]))} and {outputs[-1]}.")
