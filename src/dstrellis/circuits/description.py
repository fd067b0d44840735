"""How a circuit describes itself in tags.

The paper's decoders need to know the code and its checks, but sinter gives a decoder only the detector error model.
stim carries tags from a circuit into that model, so the circuit states those things in tags. docs/formats.md is the
specification, and this file is its only writer and reader.
"""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np
import stim

from dstrellis.circuits.noise import Channel
from dstrellis.codes import f4
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.codes.stabilizer import StabilizerCode

CYCLES_TAG = "cycles"  # on the REPEAT block of all cycles after the first
LEAD_IN_TAG = "lead-in"  # on a TICK whose next instruction is noise that only the first cycle has
_FORMAT_KEY = "dstrellis"
_FORMATS = ("1", "2")
_PAULI_PRODUCT = re.compile(r"[XYZ]\d+(\*[XYZ]\d+)*")

TagFields = dict[str, str]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Description:
    """Everything that the tags say."""

    model: str
    decoding: str
    qubits: int
    flags: int
    data_prior: Channel
    generators: tuple[str, ...]  # Pauli products, such as X0*Z1
    products: tuple[tuple[int, ...], ...]  # for each redundant check, the generators whose product it is
    check_priors: tuple[float, ...]
    logicals: tuple[str, ...]
    local: int = 0  # So many of the first redundant checks are compared with their own past. That needs format 2.

    @property
    def num_checks(self) -> int:
        return len(self.generators) + len(self.products)

    @property
    def _has_last_round(self) -> bool:
        """Whether the perfect round at the end has detectors."""
        return self.model != "A"

    def detector_tags(self) -> list[str]:
        """The tag of each check's detector in the first cycle. The first one also has the facts of the whole."""
        redundant = ["+".join(f"g{generator}" for generator in factors) for factors in self.products]
        names = [*self.generators, *redundant]
        tags = [f"check={name} q={q:.12g}" for name, q in zip(names, self.check_priors, strict=True)]
        px, py, pz = self.data_prior
        version = f"2 local={self.local}" if self.local else "1"
        tags[0] = (
            f"{_FORMAT_KEY}={version} model={self.model} decoding={self.decoding} qubits={self.qubits} "
            f"checks={self.num_checks} flags={self.flags} px={px:.12g} py={py:.12g} pz={pz:.12g} {tags[0]}"
        )
        return tags

    def observable_tags(self) -> list[str]:
        return [f"logical={logical}" for logical in self.logicals]

    def count_cycles(self, num_detectors: int) -> int:
        """The number of noisy cycles. Raises ValueError unless the circuit can have so many detectors."""
        in_last_round = len(self.generators) + self.local if self._has_last_round else 0
        cycles, left_over = divmod(num_detectors - in_last_round, self.num_checks + self.flags)
        if left_over or cycles < 1 or (self.model == "A" and cycles > 1):
            raise ValueError(f"The circuit's {num_detectors} detectors do not fit its dstrellis tags. Was it edited?")
        return cycles

    def as_in_the_paper(self, events: np.ndarray) -> np.ndarray:
        """Rewrites rows of detection events so that every redundant check is compared with its cycle's generators."""
        if not self.local:
            return events
        cycles = self.count_cycles(events.shape[1])
        cycle_starts = np.arange(cycles) * (self.num_checks + self.flags)
        events = events[:, : -self.local].copy() if self._has_last_round else events.copy()
        for check, factors in enumerate(self.products[: self.local], len(self.generators)):
            # The detectors of a check and of its generators add up to the change in their disagreement.
            detectors = np.add.outer(cycle_starts, [check, *factors])
            changes = np.bitwise_xor.reduce(events[:, detectors], axis=2)
            events[:, cycle_starts + check] = np.bitwise_xor.accumulate(changes, axis=1)
        return events


def _tags(dem: stim.DetectorErrorModel) -> tuple[dict[int, TagFields], dict[int, TagFields]]:
    """The fields of each tagged detector, and of each tagged observable. They all come before any loop."""
    detectors = {}
    observables = {}
    shift = 0
    for item in dem:
        if isinstance(item, stim.DemRepeatBlock):
            continue
        if item.type == "shift_detectors":
            shift += sum(item.targets_copy())  # type: ignore[arg-type]
        elif item.type != "error" and item.tag:
            fields = dict(re.findall(r"(\w+)=(\S+)", item.tag))
            index = int(str(item.targets_copy()[0])[1:])
            if item.type == "detector":
                detectors[shift + index] = fields
            elif "logical" in fields:
                observables[index] = fields
    return detectors, observables


def is_described(dem: stim.DetectorErrorModel) -> bool:
    """Whether the model comes from a circuit with this package's tags."""
    detectors, _ = _tags(dem)
    return _FORMAT_KEY in detectors.get(0, {})


def _description_from_fields(detectors: dict[int, TagFields], observables: dict[int, TagFields]) -> Description:
    header = detectors[0]
    checks = [detectors[index] for index in range(int(header["checks"]))]
    names = [check["check"] for check in checks]
    generators = [name for name in names if not name.startswith("g")]
    redundant = names[len(generators) :]
    return Description(
        model=header["model"],
        decoding=header["decoding"],
        qubits=int(header["qubits"]),
        flags=int(header["flags"]),
        data_prior=(float(header["px"]), float(header["py"]), float(header["pz"])),
        generators=tuple(generators),
        products=tuple(tuple(int(term[1:]) for term in name.split("+")) for name in redundant),
        check_priors=tuple(float(check["q"]) for check in checks),
        logicals=tuple(observables[index]["logical"] for index in range(len(observables))),
        local=int(header["local"]) if header[_FORMAT_KEY] == "2" else 0,
    )


def _contradictions(description: Description, dem: stim.DetectorErrorModel) -> Iterator[str]:
    """Says what is wrong with tags that could be read."""
    num_generators = len(description.generators)
    for operator in (*description.generators, *description.logicals):
        if not _PAULI_PRODUCT.fullmatch(operator):
            yield "an operator is unreadable"
        if any(int(qubit) >= description.qubits for qubit in re.findall(r"\d+", operator)):
            yield "an operator is outside the code"
    if any(not 0 <= generator < num_generators for factors in description.products for generator in factors):
        yield "a check names a missing generator"
    if not 0 <= description.local <= len(description.products):
        yield "more checks are local than are redundant"
    if description.decoding not in ("joint", "vote", "vote-perfect"):
        yield "the decoding is unknown"
    if not all(0 <= prior <= 1 for prior in (*description.data_prior, *description.check_priors)):
        yield "a prior is no probability"
    if len(description.logicals) != 2 * (description.qubits - num_generators):
        yield "the code has another number of logical operators"
    syndrome_observables = num_generators if description.model == "A" else 0
    if dem.num_observables != len(description.logicals) + syndrome_observables:
        yield "the circuit has another number of observables"


def read_description(dem: stim.DetectorErrorModel) -> Description:
    """What a model's tags say. Raises ValueError if it has none, or if they do not fit it."""
    detectors, observables = _tags(dem)
    version = detectors.get(0, {}).get(_FORMAT_KEY)
    if version is None:
        raise ValueError(
            "The ds-* decoders read only circuits made by dstrellis without --basis, and this one has no "
            "dstrellis tags. The decoder 'trellis' needs none."
        )
    if version not in _FORMATS:
        raise ValueError(f"The circuit's tags are in format {version}; this release reads {' and '.join(_FORMATS)}.")
    try:
        description = _description_from_fields(detectors, observables)
    except (KeyError, ValueError) as error:
        raise ValueError(f"The circuit's dstrellis tags are damaged: {error} is missing or unreadable.") from None
    if contradiction := next(_contradictions(description, dem), None):
        raise ValueError(f"The circuit's dstrellis tags are damaged: {contradiction}.")
    description.count_cycles(dem.num_detectors)
    return description


def described_code(description: Description) -> DataSyndromeCode:
    """The code and the redundant checks that a circuit's tags state."""

    def as_rows(products: tuple[str, ...]) -> np.ndarray:
        rows = np.zeros((len(products), description.qubits), np.uint8)
        for row, product in zip(rows, products, strict=True):
            for term in product.split("*"):
                row[int(term[1:])] = f4.PAULIS.index(term[0])
        return rows

    dependent_rows = description.products[: description.local]
    code = StabilizerCode("tagged", as_rows(description.generators), dependent_rows, as_rows(description.logicals))
    return DataSyndromeCode(code, description.products, "tagged", description.decoding)
