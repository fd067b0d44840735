"""dstrellis predict"""

import argparse
import contextlib
import os
import pathlib
import sys
import tempfile

from dstrellis.circuits.files import read_error_model
from dstrellis.plugin.registry import decoder_named, trellis_decoder
from dstrellis.plugin.shot_files import FORMATS, ShotReader, ShotWriter
from dstrellis.progress import Progress
from dstrellis.text import replacing
from dstrellis.trellis.bits import ImpossibleShot

_BATCH = 2048


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dem", type=pathlib.Path, required=True, metavar="FILE", help="a .dem file, or a .stim file")
    parser.add_argument("--in", dest="source", default="-", metavar="FILE", help="default: standard input")
    parser.add_argument("--out", default="-", metavar="FILE", help="default: standard output")
    for side in ("in", "out"):
        parser.add_argument(f"--{side}_format", choices=FORMATS, default="01", help="default: 01")
    parser.add_argument(
        "--in_includes_appended_observables",
        action="store_true",
        help="as `stim detect --append_observables` writes; they are ignored",
    )
    parser.add_argument("--decoder", default="trellis", metavar="NAME", help="default: trellis")
    parser.add_argument("--effort", type=float, help="for the decoder trellis: from 0.25 to 16 (default: 1)")


def run(args: argparse.Namespace) -> None:
    if args.effort is not None and args.decoder != "trellis":
        raise ValueError("--effort is a setting of the decoder 'trellis' only.")
    decoder = decoder_named(args.decoder) if args.effort is None else trellis_decoder(effort=args.effort)
    for given in (args.source, args.dem):
        if os.path.isfile(args.out) and os.path.isfile(given) and os.path.samefile(args.out, given):
            raise ValueError(f"--out would overwrite the input {given}.")
    dem = read_error_model(args.dem)
    with contextlib.ExitStack() as stack:
        source = sys.stdin.buffer if args.source == "-" else stack.enter_context(open(args.source, "rb"))
        compiled = decoder.compile_decoder_for_dem(dem=dem)
        sink = (
            sys.stdout.buffer
            if args.out == "-"
            else stack.enter_context(stack.enter_context(replacing(args.out)).open("wb"))
        )
        scratch = pathlib.Path(stack.enter_context(tempfile.TemporaryDirectory())) / "batch"
        appended = args.in_includes_appended_observables or args.in_format == "dets"
        reader = ShotReader(source, args.in_format, dem.num_detectors, dem.num_observables * appended, scratch)
        writer = ShotWriter(sink, args.out_format, dem.num_observables, scratch)
        progress = stack.enter_context(Progress("Decoding"))
        for events in reader:
            for first in range(0, len(events), _BATCH):
                try:
                    writer.write(
                        compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events[first : first + _BATCH])
                    )
                except ImpossibleShot as error:
                    raise ImpossibleShot(reader.shots + first + error.shot) from None
                progress.show(f"{reader.shots + first:,} shots")
        writer.finish()
