"""Flags that several commands share."""

import argparse
import importlib
import math
import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from dstrellis.circuits.cycle import GATE_SETS
from dstrellis.circuits.noise import MODELS
from dstrellis.codes.catalog import CODE_FORMS
from dstrellis.codes.redundancy import STRATEGY_FORMS
from dstrellis.core.progress import note
from dstrellis.experiment.experiment import Experiment
from dstrellis.scheduling.extractions import EXTRACTIONS

if TYPE_CHECKING:
    from dstrellis.sampling.work import Workers


def count(text: str) -> int:
    """Also takes 1e6 and 1_000_000."""
    value = float(text)
    if not (math.isfinite(value) and value >= 1 and value.is_integer()):
        raise argparse.ArgumentTypeError(f"expected a whole number, 1 or more, not {text!r}")
    return int(value)


def positive(text: str) -> float:
    if not float(text) > 0:
        raise argparse.ArgumentTypeError(f"expected a number above 0, not {text!r}")
    return float(text)


EXPERIMENT_FLAGS: dict[str, tuple[Callable[[str], Any], str]] = {
    "code": (str, f"{CODE_FORMS} (default: qcc:6)"),
    "strategy": (str, f"{STRATEGY_FORMS} (default: GA)"),
    "model": (str, f"{', '.join(MODELS)} (default: A)"),
    "p": (float, "the probability of an error on a qubit, or after a gate"),
    "q": (float, "the probability of a wrong measurement result (default: p, or 5p under SI1000)"),
    "rounds": (count, "cycles of measurement (default: 1)"),
    "extraction": (str.lower, f"{', '.join(EXTRACTIONS)} (default: bare)"),
    "gates": (str.lower, f"{', '.join(GATE_SETS)} (default: pauli under model C, cnot under SD6, cz under SI1000)"),
    "bias": (float, "pZ / (pX + pY) in the data qubits' single-qubit noise (default: 0.5, depolarizing)"),
    "measure_time": (float, "a measurement's length in gate times, while the data idles (default: 1)"),
    "timing": (
        str.lower,
        "together, or under SD6 staggered: each ancilla lives only around its gates (default: together)",
    ),
    "q_growth": (float, "under models A and B, a further chance of a wrong result for each qubit of a check"),
    "distance": (count, "the circuit distance that 'ordered' and 'flag' must reach (default: the code's)"),
    "seed": (int, "of the search for a schedule (default: 0)"),
    "effort": (float, "scales the steps that 'optimized' and 'optimized-flag' take (default: 1)"),
    "optimize_at": (float, "the p at which their schedule should fail least, up to 0.02 (default: 0.001 from d = 9)"),
    "schedule": (str, "a schedule file, in place of --extraction"),
    "write_schedule": (str, "a file in which to save the schedule"),
    "basis": (str.upper, "X or Z: a CSS code's memory with noisy preparation and readout, and no perfect round"),
}


def add_experiment_flags(
    parser: argparse.ArgumentParser, *, many: bool = False, need_p: bool = True, without: Iterable[str] = ()
) -> None:
    # Python before 3.13 takes -1e-3 for a flag, and so would not say that it is out of range.
    parser._negative_number_matcher = re.compile(r"^-\.?\d")
    for name, (kind, text) in EXPERIMENT_FLAGS.items():
        if name not in without:
            flag = "--" + name.replace("_", "-")
            parser.add_argument(
                flag, type=kind, nargs="+" if many else None, required=need_p and name == "p", help=text
            )


def given_settings(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in EXPERIMENT_FLAGS if (value := getattr(args, name, None)) is not None}


def experiment_from(args: argparse.Namespace, **defaults: Any) -> Experiment:
    return checked_experiment(**(defaults | given_settings(args)))


def checked_experiment(**settings: Any) -> Experiment:
    experiment = Experiment(**settings)
    is_papers = re.fullmatch(r"qcc\d+", experiment.ds_code.code.name)
    if experiment.has_ancillas and not is_papers and not settings.keys() & {"extraction", "schedule"}:
        note("the default schedule, `bare`, is the paper's. `--extraction optimized` may fail far less often.")
    return experiment


def add_worker_flags(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers take the shots")
    where.add_argument(
        "--processes",
        type=lambda text: None if text == "auto" else count(text),
        metavar="N",
        help="local processes (default: one a core)",
    )


def workers_from(args: argparse.Namespace) -> "Workers":
    from dstrellis.sampling.work import Workers

    if args.scheduler is not None and not args.scheduler.strip():
        raise ValueError("--scheduler is empty; expected an address such as tcp://127.0.0.1:8786.")
    workers = Workers(args.scheduler, args.processes)
    workers.require_reachable()
    return workers


def add_custom_decoders_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--custom_decoders_module_function",
        nargs="+",
        default=[],
        metavar="MODULE:FUNCTION",
        help="further decoders, as for sinter; this package's own are always there",
    )


def decoders_from(args: argparse.Namespace) -> dict[str, Any]:
    from dstrellis.decoding.plugin.registry import sinter_decoders

    decoders = sinter_decoders()
    for entry in args.custom_decoders_module_function:
        module, _, function = entry.partition(":")
        try:
            decoders |= getattr(importlib.import_module(module), function)()
        except (ImportError, AttributeError) as error:
            raise ValueError(f"Cannot load the decoders {entry!r}: {error}. Is its folder on PYTHONPATH?") from None
    return decoders
