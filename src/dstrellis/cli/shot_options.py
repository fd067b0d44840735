"""The flags that name a model and a file of its detection events."""

import argparse
import contextlib
import pathlib
import sys
import tempfile

import stim

from dstrellis.circuits.files import error_model, read_circuit, read_error_model, sinter_error_model
from dstrellis.core.files import mark_input, open_input
from dstrellis.decoding.plugin.shot_files import FORMATS, ShotReader


def add_shot_flags(parser: argparse.ArgumentParser) -> None:
    model = parser.add_mutually_exclusive_group(required=True)
    model.add_argument("--dem", type=pathlib.Path, metavar="FILE", help="a .dem file, or a .stim file")
    model.add_argument("--circuit", type=pathlib.Path, metavar="FILE", help="a noisy circuit, in place of --dem")
    parser.add_argument("--in", dest="source", default="-", metavar="FILE", help="default: standard input")
    parser.add_argument("--in_format", choices=FORMATS, default="01", help="default: 01")
    parser.add_argument(
        "--in_includes_appended_observables",
        action="store_true",
        help="as `stim detect --append_observables` writes; they are ignored",
    )


def model_from(args: argparse.Namespace, *, decompose: bool = False) -> stim.DetectorErrorModel:
    """With `decompose`, a circuit's errors are split into edges if they can be."""
    if args.dem and args.dem.suffix.lower() != ".stim":
        return read_error_model(args.dem)
    path = args.circuit or args.dem
    dem = (sinter_error_model if decompose else error_model)(read_circuit(path))
    if args.circuit and dem.num_detectors and not dem.num_errors:
        raise ValueError(f"{path} has no noise that a detector sees, so it says nothing of how errors behave.")
    return dem


def scratch_folder(stack: contextlib.ExitStack) -> pathlib.Path:
    return pathlib.Path(stack.enter_context(tempfile.TemporaryDirectory()))


def open_events(args: argparse.Namespace, dem: stim.DetectorErrorModel, stack: contextlib.ExitStack) -> ShotReader:
    mark_input("/dev/stdin" if args.source == "-" else args.source)
    source = sys.stdin.buffer if args.source == "-" else stack.enter_context(open_input(args.source))
    appended = args.in_includes_appended_observables or args.in_format == "dets"
    scratch = scratch_folder(stack) / "batch"
    return ShotReader(source, args.in_format, dem.num_detectors, dem.num_observables * appended, scratch)
