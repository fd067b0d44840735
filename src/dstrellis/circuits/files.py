"""Reading circuits and error models from users' files."""

import pathlib
import re

import stim

from dstrellis.text import read_text

MAX_OPERATIONS = 50_000_000


def _parse(kind: type, path: pathlib.Path, text: str, what: str) -> stim.Circuit | stim.DetectorErrorModel:
    try:
        # The last line end matters: stim reads an unclosed tag for ever without it.
        return kind(text + "\n")
    except (ValueError, IndexError) as error:
        where = ""
        for number, line in enumerate(text.split("\n"), 1):
            try:
                kind(re.sub(r"(?i)^\s*(repeat.*{|})", "", line) + "\n")
            except (ValueError, IndexError):
                where = f", line {number}"
                break
        raise ValueError(f"{path}{where}: not a valid {what}. {str(error).splitlines()[0]}") from None


def read_circuit(path: pathlib.Path) -> stim.Circuit:
    circuit = _parse(stim.Circuit, path, read_text(path), "stim circuit")
    assert isinstance(circuit, stim.Circuit)
    if not len(circuit):
        raise ValueError(f"{path} is empty; expected a stim circuit.")
    return circuit


def _unrolled_length(circuit: stim.Circuit) -> int:
    return sum(
        item.repeat_count * _unrolled_length(item.body_copy()) if isinstance(item, stim.CircuitRepeatBlock) else 1
        for item in circuit
    )


def error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    if (length := _unrolled_length(circuit)) > MAX_OPERATIONS:
        raise ValueError(f"The circuit unrolls to {length:,} instructions, and the limit is {MAX_OPERATIONS:,}.")
    try:
        return circuit.detector_error_model(approximate_disjoint_errors=True)
    except (ValueError, IndexError) as error:
        raise ValueError(f"stim cannot analyse the circuit. {str(error).splitlines()[0]}") from None


def read_error_model(path: pathlib.Path) -> stim.DetectorErrorModel:
    """From a .dem file, or from a .stim file's circuit."""
    if path.suffix.lower() == ".stim":
        return error_model(read_circuit(path))
    dem = _parse(stim.DetectorErrorModel, path, read_text(path), "detector error model")
    assert isinstance(dem, stim.DetectorErrorModel)
    if not len(dem):
        raise ValueError(f"{path} is empty; expected a detector error model.")
    return dem
