"""`dstrellis estimate` estimates failure rates that are too small to sample."""

import argparse
import pathlib
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import stim

from dstrellis.analysis.rare import report
from dstrellis.analysis.rare.blame import explained
from dstrellis.analysis.rare.estimate import DEFAULT_SECONDS, Estimator, case_of
from dstrellis.analysis.rare.saved import key_of_estimate
from dstrellis.circuits.files import read_circuit_or_model
from dstrellis.cli import options
from dstrellis.core.files import require_writable, write_text
from dstrellis.core.storage import Results
from dstrellis.decoding.plugin.registry import any_decoder_named
from dstrellis.sampling.ledger import read_stats


class _Subject(NamedTuple):
    name: str
    p: float | None
    model: stim.Circuit | stim.DetectorErrorModel


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", type=pathlib.Path, nargs="*", metavar="CIRCUIT", help=".stim or .dem files, in place of flags"
    )
    parser.add_argument("--out", type=pathlib.Path, required=True, metavar="DIR", help="the folder for the results")
    parser.add_argument(
        "--decoder", default="trellis", metavar="NAME", help="one of ours or of sinter's (default: trellis)"
    )
    parser.add_argument(
        "--postselect", metavar="WHICH", help="discard a shot if one of these detectors fires: all, or such as 0-7,12"
    )
    parser.add_argument(
        "--max-seconds",
        type=options.positive,
        default=DEFAULT_SECONDS,
        metavar="S",
        help=f"the time for each circuit (default: {DEFAULT_SECONDS})",
    )
    parser.add_argument(
        "--seed", type=int, help="the seed of the estimate, and of any search for a schedule (default: 0)"
    )
    parser.add_argument("--sampled", type=pathlib.Path, metavar="CSV", help="a sinter CSV, whose points are drawn too")
    parser.add_argument("--p", type=float, nargs="+", help="the noise; the decoder is compiled for each")
    options.add_experiment_flags(parser, without=("p", "seed", "write_schedule"))
    options.add_custom_decoders_flag(parser)
    options.add_worker_flags(parser)


def _sources(args: argparse.Namespace) -> Iterator[_Subject]:
    settings = options.given_settings(args)
    if bool(args.files) == bool(settings.keys() - {"seed"}) or not (args.files or args.p):
        raise ValueError("Give either .stim or .dem files, or a circuit's flags with --p.")
    for p in args.p or ():
        experiment = options.checked_experiment(**(settings | {"p": p}))
        yield _Subject(experiment.file_name().removesuffix(".stim"), p, experiment.circuit())
    for path in args.files:
        stated = re.search(r"(?:^|,)p=(\d*\.?\d+(?:e-?\d+)?)(?:,|$)", path.stem)
        name = path.stem if [each.stem for each in args.files].count(path.stem) == 1 else str(path)
        yield _Subject(name, float(stated[1]) if stated else None, read_circuit_or_model(path))


def _mask(text: str | None, count: int) -> Any:
    if text is None or text.lower() == "all":
        return text and "all"
    mask = np.zeros(count, np.bool_)
    for part in text.split(","):
        found = re.fullmatch(r"(?i)\s*D?(\d+)(?:-D?(\d+))?\s*", part)
        if not found or not int(found[1]) <= int(found[2] or found[1]) < count:
            raise ValueError(f"--postselect takes all, or detectors under {count:,} such as 0-7,12, and not {part!r}.")
        mask[int(found[1]) : int(found[2] or found[1]) + 1] = True
    return mask


def run(args: argparse.Namespace) -> None:
    decoder = any_decoder_named(args.decoder, options.decoders_from(args))
    sources = list(_sources(args))
    sampled = report.sampled_curves(read_stats(args.sampled)) if args.sampled else {}
    if sampled and not all(source.p for source in sources):
        raise ValueError(
            "--sampled needs each circuit's p, from its flags, or from a file name such as d=5,p=0.001.stim."
        )
    table, figure, text, pieces = (args.out / f"estimate.{ending}" for ending in ("csv", "png", "txt", "jsonl"))
    require_writable(table, figure, text, pieces)
    saved = Results(pieces)
    estimators = []
    seed = args.seed or 0
    for name, _, model in sources:  # All are checked before any takes time.
        try:
            case = case_of(model, decoder, _mask(args.postselect, model.num_detectors))
            decoder_names = (args.decoder, args.custom_decoders_module_function)
            key = key_of_estimate(saved, case.dem, *decoder_names, case.postselected, seed)
            estimators.append((case, Estimator(case, key, saved, saved.save)))
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    args.out.mkdir(parents=True, exist_ok=True)
    rows = []
    words = []
    with options.workers_from(args).pool() as pool:
        for (name, p, model), (case, estimator) in zip(sources, estimators, strict=True):
            estimate = estimator.run(pool, args.max_seconds, seed, name)
            rows.append(report.EstimateRow(name, args.decoder, p, estimate))
            blame = explained(case.dem, model if isinstance(model, stim.Circuit) else None, estimate.lightest_failure)
            words.append(f"{name}, under {args.decoder}:\n{estimate}\n{blame}\n")
            print(words[-1], flush=True)
            report.write_table(rows, table)
            write_text(text, "\n".join(words))
    report.draw(rows, sampled, figure)
    print(f"{table} and {figure} have curves, which scale every fault's rate and keep the decoder as compiled.")
