"""The sets of checks that `design` chooses among, and the limits that a protocol must meet."""

import dataclasses
import itertools
import math
from collections.abc import Iterator

from dstrellis.circuits.schedule import LIGHTEST_FLAGGED
from dstrellis.codes import f4
from dstrellis.codes.redundancy import light_products
from dstrellis.codes.stabilizer import StabilizerCode
from dstrellis.experiment.experiment import Experiment
from dstrellis.scheduling.extractions import FLAGGED

# The convolutional codes to try on the syndrome, as (outputs, memory), and the numbers of repetitions. With gates,
# heavy or many checks cost depth and so noise, and the larger ones are not worth screening.
_SHAPES_WITH_GATES = ((1, 1), (1, 2), (2, 1))
_SHAPES = (*_SHAPES_WITH_GATES, (1, 3), (1, 4), (2, 2), (2, 3), (3, 1), (3, 2))
_REPEATS_WITH_GATES = (2,)
_REPEATS = (2, 4, 5)


# The names of this class and of its fields are hashed into the keys of users' saved screenings.
@dataclasses.dataclass(frozen=True)
class Cost:
    """What one cycle takes. As a set of limits, infinity means none."""

    weight: float = math.inf  # Of the heaviest check.
    measurements: float = math.inf  # Checks and flags, each of which needs an ancilla.
    depth: float = math.inf  # Layers of two-qubit gates.
    duration: float = math.inf  # In gate times, with the measurement.

    @classmethod
    def of(cls, experiment: Experiment) -> "Cost":
        """The real cost, for which the experiment's schedule must be found."""
        weight = int(f4.weights(experiment.ds_code.checks).max())
        return cls(weight, experiment.measurements, experiment.depth, experiment.duration)

    @classmethod
    def least_for(cls, experiment: Experiment) -> "Cost":
        """A lower bound over all schedules of the experiment's checks, with their flags if it has any."""
        checks = experiment.ds_code.checks
        weights = f4.weights(checks)
        weight = int(weights.max())
        flags = int((weights >= LIGHTEST_FLAGGED).sum()) if experiment.extraction in FLAGGED else 0
        depth = 0
        if experiment.has_ancillas:
            # A qubit takes one gate in each layer, and a flag adds two to its check's ancilla.
            busiest_ancilla = weight + 2 if flags else weight
            busiest_data_qubit = int(f4.weights(checks.T).max())
            depth = max(busiest_ancilla, busiest_data_qubit)
        return cls(weight, len(checks) + flags, depth, depth + experiment.measure_time)

    def within(self, limits: "Cost") -> bool:
        return not self.excesses(limits)

    def excesses(self, limits: "Cost") -> dict[str, float]:
        """The fields that are past their limits."""
        return {name: value for name, value in vars(self).items() if value > getattr(limits, name)}


def _convolutional_strategies(outputs: int, memory: int) -> Iterator[str]:
    """Names the convolutional codes of exactly this memory, up to the order of the outputs and a delay of each."""
    polynomials = range(1, 2 << memory, 2)  # As bits. An odd one has no delay.
    for chosen in itertools.combinations_with_replacement(polynomials, outputs):
        if max(chosen) >> memory:
            by_delay = ["".join(str((each >> delay) & 1) for each in chosen) for delay in range(memory + 1)]
            yield "conv:" + "-".join(by_delay)


def _product_strategies(code: StabilizerCode, limits: Cost) -> Iterator[str]:
    """Names the strategies that also measure the light products of two generators."""
    heaviest = int(min(2 * f4.weights(code.generators).max(), limits.weight))
    for weight in range(1, heaviest + 1):
        yield f"products:{weight}"
        yield f"products:{weight},repeat:2"

    def weight_of(pair: tuple[int, ...]) -> int:
        first, second = pair
        return int(f4.weights(code.generators[first] ^ code.generators[second]))

    # If they do not all fit the limit on measurements, the lightest that do are one more strategy.
    room = limits.measurements - len(code.generators) - len(code.dependent_rows)
    pairs = sorted(light_products(code, heaviest), key=weight_of)
    if 0 < room < len(pairs):
        yield "rows:" + "/".join(f"{first}+{second}" for first, second in sorted(pairs[: int(room)]))


def _strategies(base: Experiment, limits: Cost) -> Iterator[str]:
    yield from ("GI1", "GR", "GA")
    for times in _REPEATS_WITH_GATES if base.has_ancillas else _REPEATS:
        yield f"repeat:{times}"
    for outputs, memory in _SHAPES_WITH_GATES if base.has_ancillas else _SHAPES:
        yield from _convolutional_strategies(outputs, memory)
    yield from _product_strategies(base.ds_code.code, limits)


def redundancies(base: Experiment, limits: Cost) -> list[Experiment]:
    """Makes a bare experiment for each distinct set of checks that could meet the limits, the cheapest first."""
    by_checks: dict[tuple[tuple[int, ...], ...], Experiment] = {}
    for strategy in _strategies(base, limits):
        experiment = dataclasses.replace(base, strategy=strategy)
        if Cost.least_for(experiment).within(limits):
            by_checks.setdefault(tuple(sorted(experiment.ds_code.products)), experiment)
    if not by_checks:
        least = Cost.least_for(dataclasses.replace(base, strategy="GI1"))
        needs = " and ".join(f"{name} {value:g}" for name, value in least.excesses(limits).items())
        raise ValueError(f"No protocol meets the limits. Measuring each generator once already needs {needs}.")
    return sorted(by_checks.values(), key=lambda experiment: int(f4.weights(experiment.ds_code.checks).sum()))
