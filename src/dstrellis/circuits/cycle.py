"""One noisy cycle of measurements, as lines of stim."""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from dstrellis.circuits.frames import unitary_layers
from dstrellis.circuits.noise import Channel, Noise, compose, either
from dstrellis.circuits.schedule import Schedule
from dstrellis.circuits.timing import PAIR_GATES, Timing, staggered, together
from dstrellis.codes import f4

GATE_SETS = ("pauli", "cnot", "cz", "css")


@dataclasses.dataclass(frozen=True)
class Cycle:
    lines: list[str]
    duration: float  # in gate times
    # What the paper's decoders assume: all of the cycle's noise as if it were model B's.
    data_prior: Channel
    check_priors: list[float]
    records: list[int]  # for each check, and then each flag: where its result is, counting back from the cycle's last
    overlaps: bool = False  # Its last step is also the next cycle's first.

    @property
    def ending(self) -> list[str]:
        return ["SHIFT_COORDS(0, 0, 1)", *["TICK"] * (not self.overlaps)]


def line(name: str, targets: Iterable[object], *args: float) -> list[str]:
    """One instruction, or none if it has no targets."""
    words = " ".join(map(str, targets))
    arguments = f"({', '.join(f'{arg:.12g}' for arg in args)})" if any(args) else ""
    return [f"{name}{arguments} {words}"] if words else []


def _noise(name: str, targets: Iterable[int], *args: float) -> list[str]:
    return line(name, targets, *args) if any(args) else []


def _channel(channel: Channel, qubits: Iterable[int]) -> list[str]:
    if max(channel) - min(channel) <= 1e-12 * max(channel):
        return _noise("DEPOLARIZE1", qubits, sum(channel))
    return _noise("PAULI_CHANNEL_1", qubits, *channel)


def phenomenological_cycle(checks: np.ndarray, noise: Noise) -> Cycle:
    priors = [noise.measurement_error(weight) for weight in f4.weights(checks).tolist()]
    lines = [*_channel(noise.on_data(noise.p), range(checks.shape[1])), "TICK"]
    for q, group in itertools.groupby(zip(priors, checks, strict=True), key=lambda pair: pair[0]):
        lines += line("MPP", (f4.product_text(row) for _, row in group), q)
    return Cycle(lines, 1, noise.on_data(noise.p), priors, list(range(-len(checks), 0)))


def ancilla_cycle(
    schedule: Schedule, n: int, noise: Noise, gate_set: str, *, prepare: str = "", read: str = ""
) -> Cycle:
    """With `prepare` or `read`, X or Z, the data is reset or measured in that basis together with the ancillas."""
    data = range(n)
    ancillas = range(n, n + len(schedule.gates) + len(schedule.flagged))
    idle = noise.on_data(noise.single)
    waiting = noise.on_data(noise.waiting)

    def native(basis: str) -> str:
        """The suffix of R and M. Only the controlled Paulis come with those in the X basis."""
        return "X" if basis == "X" and gate_set == "pauli" else ""

    def frame(basis: str) -> str:
        return "H" if basis == "X" and gate_set != "pauli" else "I"

    def flips(basis: str, qubits: Iterable[int]) -> list[str]:
        return _noise("Z_ERROR" if native(basis) else "X_ERROR", qubits, noise.reset)

    def single_qubit_noise(qubits: Sequence[int]) -> list[str]:
        on_ancillas = _noise("DEPOLARIZE1", (qubit for qubit in qubits if qubit >= n), noise.single)
        return _channel(idle, (qubit for qubit in qubits if qubit < n)) + on_ancillas

    def timed(data_frames: tuple[str, str]) -> Timing:
        layers = unitary_layers(schedule, n, gate_set, data_frames)
        return (staggered if noise.timing == "staggered" else together)(layers, ancillas)

    timing = timed((frame(prepare), frame(read)))
    # Two cycles must agree on the step that they share, so the data's first and last frames have no say.
    overlaps = (timed(("I", "I")) if prepare or read else timing).overlaps
    last = len(timing.layers) + 1
    lines = line("R" + native(prepare), data if prepare else ()) + line("R" + native("X"), timing.reset_in(0))
    if noise.model == "C":
        lines += single_qubit_noise([*data, *ancillas])
    else:
        lines += flips("X", timing.reset_in(0))
        resting = () if overlaps else data
        lines += flips(prepare, data) if prepare else _channel(idle, resting) + _channel(waiting, resting)
    for step, layer in enumerate(timing.layers, 1):
        lines.append("TICK")
        paired: list[int] = []
        for name, targets in sorted(layer.items()):
            lines += line(name, targets)
            paired += targets if noise.pair and name in PAIR_GATES else []
        lines += _noise("DEPOLARIZE2", paired, noise.pair)
        lines += single_qubit_noise(sorted({*data, *timing.live_in(step)}.difference(paired)))
        lines += line("R" + native("X"), timing.reset_in(step)) + flips("X", timing.reset_in(step))
        lines += line("M" + native("X"), timing.measured_in(step), noise.q)
    # In model C, a measurement and the next reset share one interval.
    wait = noise.measure_time - (noise.model == "C")
    lines += ["TICK", *line("M" + native("X"), timing.measured_in(last), noise.q)]
    if read:
        lines += line("M" + native(read), data, noise.q)
    else:
        lines += _channel(compose((idle, wait)), data) + _channel(compose((waiting, wait)), data)

    duration = last + wait - overlaps
    extra = noise.pair * 0.8 - noise.single if noise.pair else 0  # from a two-qubit gate, over an idle step
    degree = sum(map(len, schedule.gates)) / n
    data_prior = compose((idle, duration), (waiting, 1 + wait), (noise.on_data(max(extra, 0)), degree))
    check_priors = []
    for gates, (start, end) in zip(schedule.gates, timing.lives.values(), strict=False):
        x, y, _ = compose(((noise.single / 3,) * 3, end - start), ((max(extra, 0) / 3,) * 3, len(gates)))
        check_priors.append(either(noise.q, x + y))
    order = np.argsort([end for _, end in timing.lives.values()], kind="stable")
    return Cycle(lines, duration, data_prior, check_priors, (order.argsort() - len(order)).tolist(), overlaps)
