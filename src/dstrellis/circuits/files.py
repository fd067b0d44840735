"""Reads circuits and error models from users' files, and gets a circuit's error model from stim.

Whatever stim would refuse, crash on or take for ever over becomes a ValueError with a short message.
"""

import pathlib
import re
from typing import TypeVar

import stim

from dstrellis.core.files import read_text
from dstrellis.core.limits import refuse_deeply_nested_text, refuse_nested_past_limit

MAX_OPERATIONS = 50_000_000
_DEEPEST_TO_FOLD = 16  # The time that stim takes to fold loops doubles with each level of nesting.
_START_OR_END_OF_LOOP = re.compile(r"(?i)^\s*(repeat.*{|})")

Parsed = TypeVar("Parsed", stim.Circuit, stim.DetectorErrorModel)


def _first_line_of(error: Exception) -> str:
    return str(error).splitlines()[0]


def _first_bad_line(kind: type[Parsed], text: str) -> int | None:
    """stim's messages do not name the line, so each line is tried alone."""
    for number, line in enumerate(text.split("\n"), 1):
        try:
            kind(_START_OR_END_OF_LOOP.sub("", line) + "\n")
        except (ValueError, IndexError):
            return number
    return None


def _read(kind: type[Parsed], path: pathlib.Path, what: str) -> Parsed:
    text = read_text(path)
    refuse_deeply_nested_text(text, str(path))
    try:
        parsed = kind(text + "\n")  # Without that line end, stim reads an unclosed tag for ever.
    except (ValueError, IndexError) as error:
        line = _first_bad_line(kind, text)
        place = f"{path}, line {line}" if line else path
        raise ValueError(f"{place}: not a valid {what}. {_first_line_of(error)}") from None
    if not len(parsed):
        raise ValueError(f"{path} is empty; expected a {what}.")
    return parsed


def read_circuit(path: pathlib.Path) -> stim.Circuit:
    return _read(stim.Circuit, path, "stim circuit")


def read_error_model(path: pathlib.Path) -> stim.DetectorErrorModel:
    """The model in a .dem file, or that of the circuit in a .stim file."""
    if path.suffix.lower() == ".stim":
        return error_model(read_circuit(path))
    return _read(stim.DetectorErrorModel, path, "detector error model")


def read_circuit_or_model(path: pathlib.Path) -> stim.Circuit | stim.DetectorErrorModel:
    """The model in a .dem file, or the circuit in any other."""
    return read_error_model(path) if path.suffix.lower() == ".dem" else read_circuit(path)


def _length_and_nesting(circuit: stim.Circuit, nesting: int = 0) -> tuple[int, int]:
    """The number of instructions once the circuit is unrolled, and how deeply its loops nest."""
    refuse_nested_past_limit(nesting, "The circuit")
    length = 0
    deepest = nesting
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            body_length, body_nesting = _length_and_nesting(item.body_copy(), nesting + 1)
            length += item.repeat_count * body_length
            deepest = max(deepest, body_nesting)
        else:
            length += 1
    return length, deepest


def error_model(circuit: stim.Circuit, *, decompose: bool = False, gauge: bool = False) -> stim.DetectorErrorModel:
    """A circuit's detector error model. It may `decompose` errors into edges, and allow `gauge` detectors."""
    length, nesting = _length_and_nesting(circuit)
    if length > MAX_OPERATIONS:
        raise ValueError(f"The circuit unrolls to {length:,} instructions, and the limit is {MAX_OPERATIONS:,}.")
    try:
        return circuit.detector_error_model(
            approximate_disjoint_errors=True,
            decompose_errors=decompose,
            allow_gauge_detectors=gauge,
            flatten_loops=nesting > _DEEPEST_TO_FOLD,
        )
    except (ValueError, IndexError) as error:
        raise ValueError(f"stim cannot analyse the circuit. {_first_line_of(error)}") from None


def sinter_error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The model that `sinter collect` gives to every decoder. It is decomposed into edges if it can be."""
    try:
        return error_model(circuit, decompose=True)
    except ValueError:
        return error_model(circuit)
