"""dstrellis inspect"""

import argparse
import pathlib

from dstrellis.analysis.inspection.facts import (
    Facts,
    ModelInspection,
    circuit_facts,
    code_facts,
    convolutional_facts,
    ds_trellis_facts,
)
from dstrellis.circuits.description import described_code, is_described, read_description
from dstrellis.circuits.files import error_model, read_circuit, read_error_model
from dstrellis.cli.options import add_experiment_flags, count, experiment_from, given_settings, positive
from dstrellis.codes.convolutional.catalog import convolutional_code
from dstrellis.codes.convolutional.code import code_of
from dstrellis.core.limits import refuse_oversized
from dstrellis.decoding.trellis.decoder import require_settings
from dstrellis.scheduling.extractions import OPTIMIZED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="a .stim file, a .dem file, a code as --code takes it, or convolutional:C for a convolutional code alone",
    )
    parser.add_argument(
        "--plot",
        type=pathlib.Path,
        nargs="?",
        const=pathlib.Path("trellis.png"),
        metavar="PNG",
        help="draw the stripe matrix and the trellis (default: trellis.png)",
    )
    parser.add_argument(
        "--effort",
        type=float,
        default=1,
        dest="decoder_effort",
        metavar="EFFORT",
        help="of the decoder trellis, and of --extraction optimized (default: 1)",
    )
    parser.add_argument("--shots", type=count, default=10_000, help="on which lost shots are counted (default: 10000)")
    parser.add_argument("--seconds", type=positive, default=20, help="after which that count stops (default: 20)")
    add_experiment_flags(parser, need_p=False, without=("effort",))
    parser.epilog = "A code is shown in a circuit: under model C at p = 0.001, unless the flags say otherwise."


def _show(facts: Facts) -> None:
    for name, value in facts.items():
        print(f"{name + ':':<19} {value}", flush=True)


def run(args: argparse.Namespace) -> None:
    require_settings("auto", args.decoder_effort)
    if args.file and args.code:
        raise ValueError("Give FILE or --code, not both.")
    kind, _, name = (args.file or "").partition(":")
    if kind.lower() == "convolutional":
        if given_settings(args) or args.plot:
            raise ValueError(f"A convolutional code alone has no circuit. For one, inspect tailbiting:{name}:BLOCKS.")
        _show(convolutional_facts(convolutional_code(name), args.decoder_effort))
        return
    experiment = None
    suffix = pathlib.Path(args.file or "").suffix.lower()
    if suffix in (".stim", ".dem"):
        if settings := given_settings(args):
            raise ValueError(
                f"--{next(iter(settings)).replace('_', '-')} is for a code; a {suffix} file already has its own."
            )
        title = pathlib.Path(args.file).name
        circuit = read_circuit(pathlib.Path(args.file)) if suffix == ".stim" else None
        dem = read_error_model(pathlib.Path(args.file)) if circuit is None else error_model(circuit, gauge=True)
    else:
        args.code = args.code or args.file
        effort = args.decoder_effort if args.extraction in OPTIMIZED else 1
        experiment = experiment_from(args, model="C", p=1e-3, effort=effort)
        title = experiment.file_name().removesuffix(".stim")
        circuit = experiment.circuit()
        dem = error_model(circuit)
        _show({"circuit": experiment.flags()})
        if (generators := experiment.ds_code.code._frame_generators) is not None:
            _show(convolutional_facts(code_of(generators), args.decoder_effort))
    refuse_oversized(dem)
    cycles = None
    if is_described(dem):
        description = read_description(dem)
        cycles = description.count_cycles(dem.num_detectors)
        _show(code_facts(described_code(description)) | {"flags": description.flags} | ds_trellis_facts(description))
    elif experiment:  # A circuit in one basis has no tags.
        cycles = experiment.rounds
        _show(code_facts(experiment.ds_code))
    if circuit is not None:
        _show(circuit_facts(circuit, cycles))
    if experiment and experiment.has_ancillas:
        _show({"least depth": f"no schedule has fewer than {experiment.least_depth} layers"})
    inspection = ModelInspection(dem, circuit)
    for facts in inspection.facts(args.decoder_effort, args.shots, args.seconds):
        _show(facts)
    if args.plot:
        inspection.draw(title, args.plot)
        _show({"plot": args.plot})
