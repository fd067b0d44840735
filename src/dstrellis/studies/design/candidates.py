"""The protocols that `design` chooses among, and the limits that they must meet."""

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


@dataclasses.dataclass(frozen=True)
class Cost:
    """Of one cycle. As a set of limits, infinity means none."""

    weight: float = math.inf  # of the heaviest check
    measurements: float = math.inf  # checks and flags, each of which needs an ancilla
    depth: float = math.inf
    duration: float = math.inf

    @classmethod
    def of(cls, experiment: Experiment) -> "Cost":
        weight = int(f4.weights(experiment.ds_code.checks).max())
        return cls(weight, experiment.measurements, experiment.depth, experiment.duration)

    @classmethod
    def least_for(cls, experiment: Experiment) -> "Cost":
        """A lower bound over all schedules of the experiment's checks, with their flags if it has any."""
        checks = experiment.ds_code.checks
        weights = f4.weights(checks)
        flags = int((weights >= LIGHTEST_FLAGGED).sum()) if experiment.extraction in FLAGGED else 0
        weight = int(weights.max())
        depth = max(weight + 2 * bool(flags), int(f4.weights(checks.T).max())) if experiment.has_ancillas else 0
        return cls(weight, len(checks) + flags, depth, depth + experiment.measure_time)

    def within(self, limits: "Cost") -> bool:
        return all(own <= limit for own, limit in zip(vars(self).values(), vars(limits).values(), strict=True))


def _convolutional(outputs: int, memory: int) -> Iterator[str]:
    """Generators of exactly this memory, up to the order of the outputs and a delay of each."""
    taps = [value for value in range(1, 2 << memory) if value & 1]
    for chosen in itertools.combinations_with_replacement(taps, outputs):
        if max(chosen) >> memory:
            yield "conv:" + "-".join("".join(str(tap >> delay & 1) for tap in chosen) for delay in range(memory + 1))


def _products(code: StabilizerCode, limits: Cost) -> Iterator[str]:
    heaviest = int(min(2 * f4.weights(code.generators).max(), limits.weight))
    for weight in range(1, heaviest + 1):
        yield from (f"products:{weight}", f"products:{weight},repeat:2")
    room = limits.measurements - len(code.generators) - len(code.dependent_rows)
    pairs = sorted(
        light_products(code, heaviest), key=lambda pair: f4.weights(code.generators[pair[0]] ^ code.generators[pair[1]])
    )
    if 0 < room < len(pairs):
        yield "rows:" + "/".join(f"{a}+{b}" for a, b in sorted(pairs[: int(room)]))


def redundancies(base: Experiment, limits: Cost) -> list[Experiment]:
    """Bare experiments, one for each distinct set of checks that could meet the limits, the cheapest first.

    With gates, heavy checks cost depth and so noise, and long generators are not worth screening.
    """
    code = base.ds_code.code
    cheap = base.has_ancillas
    shapes = [(1, 1), (1, 2), (2, 1)] + ([] if cheap else [(1, 3), (1, 4), (2, 2), (2, 3), (3, 1), (3, 2)])
    names = ["GI1", "GR", "GA", *(f"repeat:{times}" for times in ((2,) if cheap else (2, 4, 5)))]
    names += [name for shape in shapes for name in _convolutional(*shape)]
    found: dict[tuple[tuple[int, ...], ...], Experiment] = {}
    for name in [*names, *_products(code, limits)]:
        experiment = dataclasses.replace(base, strategy=name)
        if Cost.least_for(experiment).within(limits):
            found.setdefault(tuple(sorted(experiment.ds_code.products)), experiment)
    if not found:
        least = Cost.least_for(dataclasses.replace(base, strategy="GI1"))
        broken = [f"{name} {value:g}" for name, value in vars(least).items() if value > getattr(limits, name)]
        raise ValueError(
            f"No protocol meets the limits. Measuring each generator once already needs {' and '.join(broken)}."
        )
    return sorted(found.values(), key=lambda experiment: int(f4.weights(experiment.ds_code.checks).sum()))
