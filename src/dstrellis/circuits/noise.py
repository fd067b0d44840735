"""Noise models, as probabilities for each kind of operation."""

import dataclasses
import math
import numbers

MODELS = ("A", "B", "C", "SD6", "SI1000")
TIMINGS = ("together", "staggered")
MAX_DEPOLARIZING = 0.75

Channel = tuple[float, float, float]  # the probabilities of X, Y and Z


def require_between(name: str, value: float, low: float, high: float, why: str = "") -> None:
    if not isinstance(value, numbers.Real) or not low <= value <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}{why}, not {value!r}.")


def compose(*steps: tuple[Channel, float]) -> Channel:
    """The channel of several in a row, each applied a number of times that need not be whole."""
    steps = tuple(step for step in steps if step[1] and any(step[0]))
    if len(steps) == 1 and steps[0][1] == 1:
        return steps[0][0]
    # log1p and expm1 keep a rate such as 1e-18 from rounding to zero.
    logs = [
        sum(times * math.log1p(-min(2 * (sum(channel) - channel[axis]), 1 - 1e-16)) for channel, times in steps)
        for axis in range(3)
    ]
    losses = [-math.expm1(value) for value in logs]
    x, y, z = (max(0.0, (sum(losses) - 2 * loss) / 4) for loss in losses)
    return x, y, z


def either(p: float, q: float) -> float:
    return p + q - 2 * p * q


@dataclasses.dataclass(frozen=True, kw_only=True)
class Noise:
    model: str
    p: float
    q: float  # a measurement reports the wrong result
    bias: float = 0.5  # pZ / (pX + pY) in the data qubits' single-qubit noise
    measure_time: float = 1  # in gate times
    q_growth: float = 0  # a further flip of the result for each qubit of a check
    timing: str = "together"  # of the ancillas' resets and measurements

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise ValueError(f"Unknown model {self.model!r}. The models are {', '.join(MODELS)}.")
        if self.model == "SI1000":
            require_between("The probability p", self.p, 0, 0.2, " under SI1000, which uses 5p")
        require_between("The probability p", self.p, 0, MAX_DEPOLARIZING, ", where depolarizing is complete")
        require_between("The probability q", self.q, 0, 1)
        require_between("The bias", self.bias, 0, math.inf)
        require_between("The measurement time", self.measure_time, 1, 1e6, " gate times")
        require_between("The growth of q", self.q_growth, 0, 0.5)
        if self.bias != 0.5:
            require_between("The probability p", self.p, 0, 0.5, " when the noise is biased")
        if self.has_ancillas and self.q_growth:
            raise ValueError(f"--q-growth is for models A and B. Under model {self.model} the gates cause that growth.")
        if not self.has_ancillas and self.measure_time != 1:
            raise ValueError(f"Model {self.model} has no gates, so it has no measurement time.")
        if self.timing not in TIMINGS:
            raise ValueError(f"Unknown timing {self.timing!r}. The choices are {', '.join(TIMINGS)}.")
        if self.timing == "staggered" and (self.model, self.measure_time) != ("SD6", 1):
            raise ValueError(
                "Staggered timing resets and measures beside gates, so each must last one gate time. "
                "Use model SD6, with no --measure-time."
            )

    @property
    def has_ancillas(self) -> bool:
        return self.model not in ("A", "B")

    @property
    def native_gates(self) -> str:
        return {"SD6": "cnot", "SI1000": "cz"}.get(self.model, "pauli")

    @property
    def single(self) -> float:
        """Depolarizing after a single-qubit gate or an idle step."""
        return self.p / 10 if self.model == "SI1000" else self.p

    @property
    def pair(self) -> float:
        """Two-qubit depolarizing after a two-qubit gate. Model C has single-qubit noise there."""
        return 0 if self.model == "C" else self.p

    @property
    def reset(self) -> float:
        return 2 * self.p if self.model == "SI1000" else self.p

    @property
    def waiting(self) -> float:
        """Further depolarizing while other qubits are measured or reset."""
        return 2 * self.p if self.model == "SI1000" else 0

    def on_data(self, strength: float) -> Channel:
        if self.bias == 0.5:
            return (strength / 3,) * 3
        transverse = strength / (1 + self.bias) / 2
        return transverse, transverse, strength - 2 * transverse

    def measurement_error(self, weight: int) -> float:
        return either(self.q, (1 - (1 - 2 * self.q_growth) ** weight) / 2)
