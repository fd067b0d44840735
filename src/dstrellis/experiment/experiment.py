"""Everything that defines one circuit, in one place."""

import dataclasses
import functools
import numbers
import os
import shlex
from typing import Any

import stim

from dstrellis.circuits.basis_memory import basis_memory_circuit
from dstrellis.circuits.cycle import GATE_SETS, Cycle, ancilla_cycle, phenomenological_cycle
from dstrellis.circuits.memory import memory_circuit
from dstrellis.circuits.noise import Noise, require_between
from dstrellis.circuits.schedule import Bounded, Schedule, busiest
from dstrellis.circuits.schedule_file import read_schedule, schedule_text
from dstrellis.codes.css import is_pure
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.codes.redundancy import data_syndrome_code
from dstrellis.codes.stabilizer import content_name
from dstrellis.core.files import Inputs, protecting_inputs, write_text
from dstrellis.scheduling.extractions import EXTRACTIONS, OPTIMIZED, Extraction

MIN_EFFORT = 0.001
MAX_EFFORT = 1000
MAX_ROUNDS = 1_000_000


def tidy(value: float) -> float:
    """Drops the rounding noise of products such as 10 * 0.003."""
    return float(f"{value:.12g}")


def _in_name(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _as_sinter_reads(value: Any) -> Any:
    return int(text) if (text := _in_name(value)).lstrip("-").isdecimal() else value


def require_aim(p: float | None) -> None:
    if p is not None:
        require_between("The p to optimize at", p, 1e-9, 0.02)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Experiment:
    """A memory experiment. The fields are the flags of `dstrellis circuit`.

    >>> import dstrellis
    >>> circuit = dstrellis.Experiment(strategy="GA", model="B", p=1e-3, q=1e-2, rounds=3).circuit()
    >>> circuit.num_detectors, circuit.num_observables
    (192, 12)
    """

    code: Any = "qcc:6"  # whatever dstrellis.stabilizer_code takes
    strategy: Any = "GA"  # a name, a path, or the matrix A
    model: str = "A"
    p: float
    q: float | None = None  # p by default, and 5p under SI1000
    rounds: int = 1
    extraction: str = "bare"
    gates: str | None = None  # "pauli", "cnot" or "cz"; by default the model's own
    bias: float = 0.5
    measure_time: float = 1
    q_growth: float = 0
    distance: int | None = None  # that a searched schedule must keep; by default the code's
    seed: int = 0  # of that search, or of "optimized"
    effort: float = 1  # scales the steps that "optimized" takes
    schedule: str | os.PathLike[str] | None = None  # a file to read it from, in place of an extraction
    write_schedule: str | os.PathLike[str] | None = None  # a file in which `circuit()` saves it
    basis: str | None = None  # "X" or "Z", for a memory of a CSS code that a device can run
    optimize_at: float | None = None  # the p at which "optimized" should fail least; 0.001 for large codes
    timing: str = "together"  # or "staggered": each ancilla is reset and measured right beside its own gates

    def __post_init__(self) -> None:
        model = self._noise.model
        if not isinstance(self.rounds, numbers.Integral) or not 1 <= self.rounds <= MAX_ROUNDS:
            raise ValueError(
                f"The number of rounds must be a whole number from 1 to {MAX_ROUNDS:,}, not {self.rounds!r}."
            )
        if model == "A" and self.rounds != 1:
            raise ValueError("Model A is a single cycle. For several rounds, use model B.")
        if self.extraction not in EXTRACTIONS:
            raise ValueError(f"Unknown extraction {self.extraction!r}. The choices are {', '.join(EXTRACTIONS)}.")
        if self.gates not in (None, *GATE_SETS):
            raise ValueError(f"Unknown gates {self.gates!r}. The choices are {', '.join(GATE_SETS)}.")
        if self.extraction != "bare" and not self._noise.has_ancillas:
            raise ValueError(f"Model {model} has no gates, so extraction {self.extraction!r} means nothing in it.")
        if not isinstance(self.seed, numbers.Integral) or not 0 <= self.seed < 2**32:
            raise ValueError(f"The seed must be a whole number from 0 to 2**32 - 1, not {self.seed!r}.")
        if self.distance is not None and (not isinstance(self.distance, numbers.Integral) or self.distance < 1):
            raise ValueError(f"The distance must be a whole number, 1 or more, not {self.distance!r}.")
        if self.distance is not None and self.extraction not in ("ordered", "flag"):
            raise ValueError("A distance is the goal of a search: use it with extraction 'ordered' or 'flag'.")
        if self.ds_code.code.k == 0:
            raise ValueError("The code encodes no qubit, so there is nothing to protect.")
        require_between("The effort", self.effort, MIN_EFFORT, MAX_EFFORT)
        if self.effort != 1 and self.extraction not in OPTIMIZED:
            raise ValueError("The effort is that of a search: use it with extraction 'optimized' or 'optimized-flag'.")
        if self.optimize_at is not None:
            require_aim(self.optimize_at)
            if self.extraction not in OPTIMIZED:
                raise ValueError("--optimize-at aims a search: use it with extraction 'optimized' or 'optimized-flag'.")
        for name in ("schedule", "write_schedule", "basis"):
            if getattr(self, name) is not None and not self._noise.has_ancillas:
                flag = name.replace("_", "-")
                raise ValueError(f"Model {model} has no gates, so --{flag} means nothing in it. Use C, SD6 or SI1000.")
        if self.basis is not None:
            self._require_css()
        if self.schedule is not None:
            if self.extraction != "bare":
                raise ValueError(f"Give a schedule file or the extraction {self.extraction!r}, not both.")
            _ = self._schedule

    def _require_css(self) -> None:
        if str(self.basis).upper() not in ("X", "Z"):
            raise ValueError(f"The basis must be X or Z, not {self.basis!r}.")
        rows = self.ds_code.checks[list(self.ds_code.code._given_rows)]
        if not (pure := is_pure(rows)).all():
            raise ValueError(
                f"--basis needs a CSS code, whose rows are each all X or all Z, but row {pure.argmin()} has "
                "a Y or both. Without --basis, perfect rounds start and end the experiment on any code."
            )

    @functools.cached_property
    def _noise(self) -> Noise:
        model = str(self.model).upper()
        q = self.q
        if q is None:
            q = tidy(5 * self.p) if model == "SI1000" else self.p
        others = {name: getattr(self, name) for name in ("bias", "measure_time", "q_growth", "timing")}
        return Noise(model=model, p=self.p, q=q, **others)

    @functools.cached_property
    def ds_code(self) -> DataSyndromeCode:
        """The code and its redundant checks."""
        with protecting_inputs(self._inputs):
            return data_syndrome_code(self.code, self.strategy)

    @functools.cached_property
    def _inputs(self) -> Inputs:
        return {}

    @property
    def _gates(self) -> str:
        return self.gates or self._noise.native_gates

    @functools.cached_property
    def _extracted(self) -> Bounded:
        how = self._noise, self._gates, int(self.seed), float(self.effort), self.distance, self.basis is not None
        return Extraction(self.extraction, *how, self.optimize_at and tidy(self.optimize_at)).schedule(
            self.ds_code, self.strategy
        )

    @functools.cached_property
    def _schedule(self) -> Schedule | None:
        if not self._noise.has_ancillas:
            return None
        return self._extracted.schedule if self.schedule is None else read_schedule(self.schedule, self.ds_code)

    @functools.cached_property
    def _cycle(self) -> Cycle:
        if self._schedule is None:
            return phenomenological_cycle(self.ds_code.checks, self._noise)
        return ancilla_cycle(self._schedule, self.ds_code.code.n, self._noise, self._gates)

    @property
    def has_ancillas(self) -> bool:
        """False under models A and B, which measure each check in one step."""
        return self._noise.has_ancillas

    @property
    def depth(self) -> int:
        """Two-qubit layers in a cycle."""
        return self._schedule.depth if self._schedule else 0

    @property
    def least_depth(self) -> int:
        """A lower bound on the depth of every schedule of these checks.

        The optimized extractions often prove a higher one. That of "optimized-flag" is for schedules with its flags.
        """
        is_searched = self.extraction in OPTIMIZED
        return self._extracted.least_depth if is_searched else busiest(self.ds_code.checks) * self.has_ancillas

    @property
    def duration(self) -> float:
        """Gate times in a cycle; 1 under models A and B."""
        return self._cycle.duration

    @property
    def measurements(self) -> int:
        """Checks and flags measured in a cycle. Where there are ancillas, each has its own."""
        return len(self.ds_code.checks) + len(self._flagged)

    @property
    def _flagged(self) -> list[int]:
        return self._schedule.flagged if self._schedule else []

    @property
    def _schedule_text(self) -> str:
        assert self._schedule is not None
        return schedule_text(self._schedule, self.ds_code)

    def _circuit(self, rounds: int) -> stim.Circuit:
        ds = self.ds_code
        schedule = self._schedule
        basis = (self.basis or "").upper()
        if schedule is None or not basis:
            # The other extractions must go on giving the circuits that they always gave.
            local = self.extraction in OPTIMIZED or self.schedule is not None
            return memory_circuit(ds, self._cycle, self._flagged, model=self._noise.model, rounds=rounds, local=local)

        def cycle(first: bool, last: bool) -> Cycle:
            return ancilla_cycle(
                schedule, ds.code.n, self._noise, self._gates, prepare=basis * first, read=basis * last
            )

        return basis_memory_circuit(ds, cycle, self._flagged, basis=basis, rounds=rounds)

    def circuit(self) -> stim.Circuit:
        """The noisy circuit, with its detectors, observables and tags."""
        if self.write_schedule is not None:
            with protecting_inputs(self._inputs):
                write_text(os.fspath(self.write_schedule), self._schedule_text)
        return self._circuit(self.rounds)

    def _settings(self) -> dict[str, Any]:
        """The main settings, and the others where they are not the defaults."""
        noise = self._noise
        settings = {"model": noise.model, "p": tidy(noise.p), "q": tidy(noise.q), "rounds": int(self.rounds)}
        if noise.has_ancillas:
            source = (
                {"extraction": self.extraction} if self.schedule is None else {"schedule": os.fspath(self.schedule)}
            )
            settings |= source | {"gates": self._gates} | ({"basis": self.basis.upper()} if self.basis else {})
        if self.timing != Experiment.timing:
            settings["timing"] = self.timing
        for name in ("bias", "measure_time", "q_growth", "effort", "optimize_at"):
            if getattr(self, name) != getattr(Experiment, name):
                settings[name] = tidy(getattr(self, name))
        if self.distance is not None:
            settings["distance"] = int(self.distance)
        return settings | ({"seed": int(self.seed)} if self.seed and self.extraction != "bare" else {})

    def metadata(self) -> dict[str, Any]:
        """What sinter's `--metadata_func auto` reads from the file name, in which a whole number is an int."""
        names = {"code": self.ds_code.code.name, "strategy": self.ds_code.strategy}
        values = names | self._settings() | ({"duration": tidy(self.duration)} if self._noise.has_ancillas else {})
        if self.schedule is not None:
            values["schedule"] = content_name("file", self._schedule_text)
        return {key: _as_sinter_reads(value) for key, value in values.items()}

    def file_name(self) -> str:
        """The metadata as `key=value` terms, which `dstrellis circuits` uses."""
        return ",".join(f"{key}={_in_name(value)}" for key, value in self.metadata().items()) + ".stim"

    def flags(self) -> str:
        """The arguments with which `dstrellis circuit` makes this circuit."""
        if not all(isinstance(value, str | os.PathLike) for value in (self.code, self.strategy)):
            raise ValueError("Only a code and a strategy given by name or by file can be written as flags.")
        settings = {"code": self.code, "strategy": self.strategy} | self._settings()
        return " ".join(f"--{key.replace('_', '-')} {shlex.quote(str(value))}" for key, value in settings.items())
