"""`dstrellis predict`: decodes a file or a pipe of detection events, as `pymatching predict` does."""

import argparse
import contextlib
import pathlib
import sys
from collections.abc import Iterator

import numpy as np
import sinter
import stim

from dstrellis.cli.options import count
from dstrellis.cli.shot_options import add_format_flag, add_shot_flags, model_from, open_events, scratch_folder
from dstrellis.core.files import open_input, replacing
from dstrellis.core.progress import Progress
from dstrellis.decoding.plugin.compiled import CompiledTrellis
from dstrellis.decoding.plugin.registry import decoder_named, trellis_decoder
from dstrellis.decoding.plugin.shot_files import FlipReader, ShotReader, ShotWriter
from dstrellis.decoding.trellis.bits import ImpossibleShot
from dstrellis.decoding.trellis.threads import require_threads
from dstrellis.sampling.rates import Rate

_SHOTS_PER_THREAD = 2048  # In one batch. A larger one would hold up the output and the progress line.
_STANDARD_OUTPUT = "-"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shot_flags(parser)
    parser.add_argument(
        "--out", metavar="FILE", help="write the predictions here (default: standard output, or nowhere with --obs_in)"
    )
    add_format_flag(parser, "--out")
    parser.add_argument("--obs_in", metavar="FILE", help="the observables' true flips; the failures are then counted")
    add_format_flag(parser, "--obs_in")
    parser.add_argument("--decoder", default="trellis", metavar="NAME", help="the decoder to run (default: trellis)")
    parser.add_argument("--effort", type=float, help="how hard the decoder trellis works, from 0.25 to 16 (default: 1)")
    parser.add_argument(
        "--threads", type=count, default=1, metavar="N", help="the threads that a trellis decoder uses (default: 1)"
    )


def _require_settings(args: argparse.Namespace) -> None:
    if args.effort is not None and args.decoder != "trellis":
        raise ValueError("--effort is a setting of the decoder 'trellis' only.")
    require_threads(args.threads)
    if args.threads > 1 and not args.decoder.startswith("trellis"):
        raise ValueError("--threads is a setting of the trellis decoders only.")


def _compile(args: argparse.Namespace, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
    decoder = decoder_named(args.decoder) if args.effort is None else trellis_decoder(effort=args.effort)
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    if isinstance(compiled, CompiledTrellis):
        compiled.threads = args.threads
    return compiled


def _open_writer(
    out: str, format: str, observables: int, scratch: pathlib.Path, stack: contextlib.ExitStack
) -> ShotWriter:
    """Opens the output. A file takes the place of any earlier one only if the whole command succeeds."""
    if out == _STANDARD_OUTPUT:
        return ShotWriter(sys.stdout.buffer, format, observables, scratch)
    draft = stack.enter_context(replacing(out))
    return ShotWriter(stack.enter_context(draft.open("wb")), format, observables, scratch)


def _predictions(reader: ShotReader, decoder: sinter.CompiledDecoder, batch_size: int) -> Iterator[np.ndarray]:
    with Progress("Decoding") as progress:
        for events in reader:
            for first in range(0, len(events), batch_size):
                batch = events[first : first + batch_size]
                shots_before = reader.shots + first
                try:
                    yield decoder.decode_shots_bit_packed(bit_packed_detection_event_data=batch)
                except ImpossibleShot as error:
                    raise ImpossibleShot(shots_before + error.shot) from None
                progress.show(f"{shots_before + len(batch):,} shots")


def _count_failures(predictions: np.ndarray, truth: FlipReader, truth_name: str) -> int:
    flips = truth.take(len(predictions))
    if len(flips) < len(predictions):
        raise ValueError(f"{truth_name} has only {truth.shots:,} shots, and the input has more.")
    return int((flips != predictions).any(axis=1).sum())


def _require_same_end(reader: ShotReader, truth: FlipReader, truth_name: str) -> None:
    if len(truth.take(1)):
        raise ValueError(f"The input has only {reader.shots:,} shots, and {truth_name} has more.")
    if not reader.shots:
        raise ValueError("The input has no shots, so there is no rate to report.")


def run(args: argparse.Namespace) -> None:
    _require_settings(args)
    out = args.out or (None if args.obs_in else _STANDARD_OUTPUT)
    dem = model_from(args)
    failures = 0
    with contextlib.ExitStack() as stack:
        reader = open_events(args, dem, stack)
        scratch = scratch_folder(stack)
        truth = None
        if args.obs_in:
            source = stack.enter_context(open_input(args.obs_in))
            truth = FlipReader(source, args.obs_in_format, dem.num_observables, scratch / "flips")
        decoder = _compile(args, dem)
        writer = None
        if out:
            writer = _open_writer(out, args.out_format, dem.num_observables, scratch / "predictions", stack)

        for predictions in _predictions(reader, decoder, _SHOTS_PER_THREAD * args.threads):
            if writer:
                writer.write(predictions)
            if truth:
                failures += _count_failures(predictions, truth, args.obs_in)
        if writer:
            writer.finish()
        if truth:
            _require_same_end(reader, truth, args.obs_in)
    if truth:
        rate = Rate.of_counts(failures, reader.shots)
        print(
            f"{failures:,} failures in {reader.shots:,} shots: {rate.best:.4g}, "
            f"and {rate.low:.4g} to {rate.high:.4g} at 95%",
            file=sys.stderr if out == _STANDARD_OUTPUT else sys.stdout,
        )
