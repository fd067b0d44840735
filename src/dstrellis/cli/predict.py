"""dstrellis predict"""

import argparse
import contextlib
import sys
from collections.abc import Callable, Iterator

import numpy as np
import stim

from dstrellis.cli.options import count
from dstrellis.cli.shot_options import add_shot_flags, model_from, open_events, scratch_folder
from dstrellis.core.files import open_input, replacing
from dstrellis.core.progress import Progress
from dstrellis.decoding.plugin.compiled import CompiledTrellis
from dstrellis.decoding.plugin.registry import decoder_named, trellis_decoder
from dstrellis.decoding.plugin.shot_files import FORMATS, FlipReader, ShotReader, ShotWriter
from dstrellis.decoding.trellis.bits import ImpossibleShot
from dstrellis.decoding.trellis.threads import require_threads
from dstrellis.sampling.rates import Rate

_BATCH = 2048  # for each thread


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shot_flags(parser)
    parser.add_argument("--out", metavar="FILE", help="default: standard output, or nowhere with --obs_in")
    parser.add_argument("--out_format", choices=FORMATS, default="01", help="default: 01")
    parser.add_argument("--obs_in", metavar="FILE", help="the observables' true flips, against which failures count")
    parser.add_argument("--obs_in_format", choices=FORMATS, default="01", help="default: 01")
    parser.add_argument("--decoder", default="trellis", metavar="NAME", help="default: trellis")
    parser.add_argument("--effort", type=float, help="for the decoder trellis: from 0.25 to 16 (default: 1)")
    parser.add_argument("--threads", type=count, default=1, metavar="N", help="for the trellis decoders (default: 1)")


def _compiled(args: argparse.Namespace, dem: stim.DetectorErrorModel) -> Callable[[np.ndarray], np.ndarray]:
    decoder = decoder_named(args.decoder) if args.effort is None else trellis_decoder(effort=args.effort)
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    if isinstance(compiled, CompiledTrellis):
        compiled.threads = args.threads
    return lambda events: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)


def _predictions(reader: ShotReader, decode: Callable[[np.ndarray], np.ndarray], batch: int) -> Iterator[np.ndarray]:
    with Progress("Decoding") as progress:
        for events in reader:
            for first in range(0, len(events), batch):
                try:
                    yield decode(events[first : first + batch])
                except ImpossibleShot as error:
                    raise ImpossibleShot(reader.shots + first + error.shot) from None
                progress.show(f"{reader.shots + min(first + batch, len(events)):,} shots")


def run(args: argparse.Namespace) -> None:
    if args.effort is not None and args.decoder != "trellis":
        raise ValueError("--effort is a setting of the decoder 'trellis' only.")
    require_threads(args.threads)
    if args.threads > 1 and not args.decoder.startswith("trellis"):
        raise ValueError("--threads is a setting of the trellis decoders only.")
    out = args.out or (None if args.obs_in else "-")
    dem = model_from(args)
    failures = 0
    with contextlib.ExitStack() as stack:
        reader = open_events(args, dem, stack)
        scratch = scratch_folder(stack)
        truth = None
        writer = None
        if args.obs_in:
            source = stack.enter_context(open_input(args.obs_in))
            truth = FlipReader(source, args.obs_in_format, dem.num_observables, scratch / "flips")
        decode = _compiled(args, dem)
        if out:
            sink = (
                sys.stdout.buffer if out == "-" else stack.enter_context(stack.enter_context(replacing(out)).open("wb"))
            )
            writer = ShotWriter(sink, args.out_format, dem.num_observables, scratch / "predictions")
        for predictions in _predictions(reader, decode, _BATCH * args.threads):
            if writer:
                writer.write(predictions)
            if truth:
                if len(flips := truth.take(len(predictions))) < len(predictions):
                    raise ValueError(f"{args.obs_in} has only {truth.shots:,} shots, and the input has more.")
                failures += int((flips != predictions).any(axis=1).sum())
        if writer:
            writer.finish()
        if truth and len(truth.take(1)):
            raise ValueError(f"The input has only {reader.shots:,} shots, and {args.obs_in} has more.")
        if truth and not reader.shots:
            raise ValueError("The input has no shots, so there is no rate to report.")
    if truth:
        rate = Rate.of_counts(failures, reader.shots)
        report = f"{failures:,} failures in {reader.shots:,} shots: {rate.best:.4g}, "
        report += f"and {rate.low:.4g} to {rate.high:.4g} at 95%"
        print(report, file=sys.stderr if out == "-" else sys.stdout)
