"""Reading circuits and error models from users' files."""

import pathlib
import re

import stim

from dstrellis.core.files import read_text
from dstrellis.core.limits import refuse_deeply_nested_text, refuse_nested_past_limit

MAX_OPERATIONS = 50_000_000
_DEEPEST_TO_FOLD = 16  # The time that stim takes to fold loops doubles with each level.


def _parse(kind: type, path: pathlib.Path, text: str, what: str) -> stim.Circuit | stim.DetectorErrorModel:
    refuse_deeply_nested_text(text, str(path))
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


def _length_and_depth(circuit: stim.Circuit, depth: int = 0) -> tuple[int, int]:
    """The instructions once it is unrolled, and the deepest nesting."""
    refuse_nested_past_limit(depth, "The circuit")
    length = 0
    deepest = depth
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            inner_length, inner_depth = _length_and_depth(item.body_copy(), depth + 1)
            length = length + item.repeat_count * inner_length
            deepest = max(deepest, inner_depth)
        else:
            length += 1
    return length, deepest


def error_model(circuit: stim.Circuit, *, decompose: bool = False, gauge: bool = False) -> stim.DetectorErrorModel:
    length, depth = _length_and_depth(circuit)
    if length > MAX_OPERATIONS:
        raise ValueError(f"The circuit unrolls to {length:,} instructions, and the limit is {MAX_OPERATIONS:,}.")
    try:
        return circuit.detector_error_model(
            approximate_disjoint_errors=True,
            decompose_errors=decompose,
            allow_gauge_detectors=gauge,
            flatten_loops=depth > _DEEPEST_TO_FOLD,
        )
    except (ValueError, IndexError) as error:
        raise ValueError(f"stim cannot analyse the circuit. {str(error).splitlines()[0]}") from None


def sinter_error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The model that `sinter collect` gives every decoder: decomposed into edges, if it can be."""
    try:
        return error_model(circuit, decompose=True)
    except ValueError:
        return error_model(circuit)


def read_error_model(path: pathlib.Path) -> stim.DetectorErrorModel:
    """From a .dem file, or from a .stim file's circuit."""
    if path.suffix.lower() == ".stim":
        return error_model(read_circuit(path))
    dem = _parse(stim.DetectorErrorModel, path, read_text(path), "detector error model")
    assert isinstance(dem, stim.DetectorErrorModel)
    if not len(dem):
        raise ValueError(f"{path} is empty; expected a detector error model.")
    return dem


def read_circuit_or_model(path: pathlib.Path) -> stim.Circuit | stim.DetectorErrorModel:
    return read_error_model(path) if path.suffix.lower() == ".dem" else read_circuit(path)
