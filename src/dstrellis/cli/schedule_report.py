"""What the commands say of an optimized schedule."""

import sys

from dstrellis.experiment.experiment import Experiment

_MOST_CYCLES = 3
_EFFORT = 0.25  # `inspect` tries harder.


def report_schedule(experiment: Experiment) -> None:
    from dstrellis.circuits.distance import advice, distance_bounds  # It needs numba, which is slow to load.

    cycles = min(experiment.rounds, _MOST_CYCLES)
    bounds = distance_bounds(experiment._circuit(cycles), effort=_EFFORT)
    kind = "with these flags " * bool(experiment._flagged)
    print(
        f"{experiment.ds_code.code.name}, {experiment.ds_code.strategy}: {experiment.depth} layers, and no schedule "
        f"{kind}has fewer than {experiment.least_depth}. Circuit distance over {cycles} cycle{'s' * (cycles > 1)}: "
        f"{bounds}. {advice(bounds)}".rstrip(),
        file=sys.stderr,
    )
