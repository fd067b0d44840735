"""The line that `circuit` and `circuits` print about an optimized schedule."""

import sys

from dstrellis.circuits.distance import advice, distance_bounds
from dstrellis.experiment.experiment import Experiment

_MOST_CYCLES = 3  # More cycles seldom lower the distance, and take far longer to search.
_EFFORT = 0.25  # `inspect` tries harder.


def report_schedule(experiment: Experiment) -> None:
    """Prints the schedule's depth and its circuit distance to standard error."""
    cycles = min(experiment.rounds, _MOST_CYCLES)
    bounds = distance_bounds(experiment._builder.circuit(cycles), effort=_EFFORT)
    ds = experiment.ds_code
    no_schedule = "no schedule with these flags" if experiment._builder.flagged else "no schedule"
    sentences = [
        f"{ds.code.name}, {ds.strategy}: {experiment.depth} layers, and {no_schedule} has fewer than "
        f"{experiment.least_depth}.",
        f"Circuit distance over {'1 cycle' if cycles == 1 else f'{cycles} cycles'}: {bounds}.",
        advice(bounds),
    ]
    print(" ".join(sentences).rstrip(), file=sys.stderr)
