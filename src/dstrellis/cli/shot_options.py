"""The flags that name a model and a file of its detection events, which `predict` and `calibrate` share."""

import argparse
import contextlib
import pathlib
import sys
import tempfile

import stim

from dstrellis.circuits.files import error_model, read_circuit, read_error_model, sinter_error_model
from dstrellis.core.files import mark_input, open_input
from dstrellis.decoding.plugin.shot_files import FORMATS, ShotReader


def add_format_flag(parser: argparse.ArgumentParser, file_flag: str) -> None:
    """Adds the flag that says which of stim's formats another flag's file has."""
    parser.add_argument(
        f"{file_flag}_format", choices=FORMATS, default="01", help=f"the stim format of {file_flag} (default: 01)"
    )


def add_shot_flags(parser: argparse.ArgumentParser) -> None:
    model = parser.add_mutually_exclusive_group(required=True)
    model.add_argument("--dem", type=pathlib.Path, metavar="FILE", help="the error model, as a .dem or a .stim file")
    model.add_argument("--circuit", type=pathlib.Path, metavar="FILE", help="a noisy circuit, in place of --dem")
    parser.add_argument(
        "--in", dest="source", default="-", metavar="FILE", help="the detection events (default: standard input)"
    )
    add_format_flag(parser, "--in")
    parser.add_argument(
        "--in_includes_appended_observables",
        action="store_true",
        help="each shot ends with its observables, as from `stim detect --append_observables`; they are ignored",
    )


def model_from(args: argparse.Namespace, *, decompose: bool = False) -> stim.DetectorErrorModel:
    """Reads the model that the flags name. With `decompose`, a circuit's errors are split into edges if they can be."""
    if args.dem and args.dem.suffix.lower() != ".stim":
        return read_error_model(args.dem)
    path = args.circuit or args.dem
    circuit = read_circuit(path)
    dem = sinter_error_model(circuit) if decompose else error_model(circuit)
    if args.circuit and dem.num_detectors and not dem.num_errors:
        raise ValueError(f"{path} has no noise that a detector sees, so it says nothing of how errors behave.")
    return dem


def scratch_folder(stack: contextlib.ExitStack) -> pathlib.Path:
    """Makes a folder that lasts as long as the stack."""
    return pathlib.Path(stack.enter_context(tempfile.TemporaryDirectory()))


def open_events(args: argparse.Namespace, dem: stim.DetectorErrorModel, stack: contextlib.ExitStack) -> ShotReader:
    """Opens the detection events that the flags name, and marks their file so that no output overwrites it."""
    is_standard_input = args.source == "-"
    mark_input("/dev/stdin" if is_standard_input else args.source)
    source = sys.stdin.buffer if is_standard_input else stack.enter_context(open_input(args.source))
    # The format "dets" labels its observables, so it may always have them.
    has_observables = args.in_includes_appended_observables or args.in_format == "dets"
    observables = dem.num_observables if has_observables else 0
    return ShotReader(source, args.in_format, dem.num_detectors, observables, scratch_folder(stack) / "batch")
