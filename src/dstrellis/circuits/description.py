"""How a circuit describes itself in tags, which stim carries into the error model.

docs/formats.md is the specification. This module is its only writer and reader.
"""

import dataclasses
import re

import numpy as np
import stim

from dstrellis.circuits.noise import Channel
from dstrellis.codes import f4
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.codes.stabilizer import StabilizerCode

CYCLES_TAG = "cycles"
_MAGIC = "dstrellis"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Description:
    model: str
    decoding: str
    qubits: int
    flags: int
    data_prior: Channel
    generators: tuple[str, ...]  # Pauli products, such as X0*Z1
    products: tuple[tuple[int, ...], ...]
    check_priors: tuple[float, ...]
    logicals: tuple[str, ...]
    local: int = 0  # so many of the first redundant checks are compared with their own past, which needs format 2

    @property
    def num_checks(self) -> int:
        return len(self.generators) + len(self.products)

    def detector_tags(self) -> list[str]:
        """For the first cycle's checks."""
        names = [*self.generators, *("+".join(f"g{index}" for index in row) for row in self.products)]
        tags = [f"check={name} q={q:.12g}" for name, q in zip(names, self.check_priors, strict=True)]
        px, py, pz = self.data_prior
        version = f"2 local={self.local}" if self.local else "1"
        tags[0] = (
            f"{_MAGIC}={version} model={self.model} decoding={self.decoding} qubits={self.qubits} "
            f"checks={self.num_checks} flags={self.flags} px={px:.12g} py={py:.12g} pz={pz:.12g} {tags[0]}"
        )
        return tags

    def observable_tags(self) -> list[str]:
        return [f"logical={logical}" for logical in self.logicals]

    def count_cycles(self, num_detectors: int) -> int:
        """Raises ValueError unless the detectors are whole cycles, and the perfect round if there is one."""
        in_cycles = num_detectors - (0 if self.model == "A" else len(self.generators)) - self.local
        cycles, left = divmod(in_cycles, self.num_checks + self.flags)
        if left or cycles < 1 or (self.model == "A" and cycles > 1):
            raise ValueError(f"The circuit's {num_detectors} detectors do not fit its dstrellis tags. Was it edited?")
        return cycles

    def as_in_the_paper(self, events: np.ndarray) -> np.ndarray:
        """Rows of detection events, with each redundant check compared with the generators of its own cycle."""
        if not self.local:
            return events
        r = len(self.generators)
        period = self.num_checks + self.flags
        events = events[:, : -self.local].copy()
        for check, row in enumerate(self.products[: self.local], r):
            starts = np.arange(0, events.shape[1] - r, period)
            changes = np.bitwise_xor.reduce(events[:, starts[:, None] + [check, *row]], axis=2)
            events[:, starts + check] = np.bitwise_xor.accumulate(changes, axis=1)
        return events


def _tags(dem: stim.DetectorErrorModel) -> tuple[dict[int, dict[str, str]], ...]:
    """The fields of each tagged detector and observable. They all precede any loop."""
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
    return _MAGIC in _tags(dem)[0].get(0, {})


def read_description(dem: stim.DetectorErrorModel) -> Description:
    detectors, observables = _tags(dem)
    header = detectors.get(0, {})
    if _MAGIC not in header:
        raise ValueError(
            "The ds-* decoders read only circuits made by dstrellis without --basis, and this one has no "
            "dstrellis tags. The decoder 'trellis' needs none."
        )
    if header[_MAGIC] not in ("1", "2"):
        raise ValueError(f"The circuit's tags are in format {header[_MAGIC]}; this release reads 1 and 2.")
    try:
        checks = [detectors[index] for index in range(int(header["checks"]))]
        names = [check["check"] for check in checks]
        generators = [name for name in names if name[0] != "g"]
        description = Description(
            model=header["model"],
            decoding=header["decoding"],
            qubits=int(header["qubits"]),
            flags=int(header["flags"]),
            data_prior=(float(header["px"]), float(header["py"]), float(header["pz"])),
            generators=tuple(generators),
            products=tuple(tuple(int(term[1:]) for term in name.split("+")) for name in names[len(generators) :]),
            check_priors=tuple(float(check["q"]) for check in checks),
            logicals=tuple(observables[index]["logical"] for index in range(len(observables))),
            local=int(header["local"]) if header[_MAGIC] == "2" else 0,
        )
    except (KeyError, ValueError) as error:
        raise ValueError(f"The circuit's dstrellis tags are damaged: {error} is missing or unreadable.") from None
    _validate(description, dem)
    return description


def _validate(description: Description, dem: stim.DetectorErrorModel) -> None:
    r = len(description.generators)
    operators = (*description.generators, *description.logicals)
    faults = {
        "an operator is unreadable": not all(re.fullmatch(r"[XYZ]\d+(\*[XYZ]\d+)*", text) for text in operators),
        "an operator is outside the code": any(
            int(qubit) >= description.qubits for text in operators for qubit in re.findall(r"\d+", text)
        ),
        "a check names a missing generator": any(not 0 <= g < r for row in description.products for g in row),
        "more checks are local than are redundant": not 0 <= description.local <= len(description.products),
        "the decoding is unknown": description.decoding not in ("joint", "vote", "vote-perfect"),
        "a prior is no probability": not all(0 <= p <= 1 for p in (*description.data_prior, *description.check_priors)),
        "the code has another number of logical operators": len(description.logicals) != 2 * (description.qubits - r),
        "the circuit has another number of observables": dem.num_observables
        != len(description.logicals) + r * (description.model == "A"),
    }
    for fault, present in faults.items():
        if present:
            raise ValueError(f"The circuit's dstrellis tags are damaged: {fault}.")
    description.count_cycles(dem.num_detectors)


def described_code(description: Description) -> DataSyndromeCode:
    def rows(texts: tuple[str, ...]) -> np.ndarray:
        matrix = np.zeros((len(texts), description.qubits), np.uint8)
        for row, text in zip(matrix, texts, strict=True):
            for term in text.split("*"):
                row[int(term[1:])] = f4.PAULIS.index(term[0])
        return matrix

    code = StabilizerCode("tagged", rows(description.generators), (), rows(description.logicals))
    return DataSyndromeCode(code, description.products, "tagged", description.decoding)
