"""Files of one frame's generators. docs/formats.md is the specification."""

import re

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.convolutional.blocks import require_commuting
from dstrellis.codes.css import is_pure
from dstrellis.codes.formats.lines import bare, is_title, split_comment, split_lines
from dstrellis.codes.limits import refuse_oversized_frames
from dstrellis.codes.stabilizer import require_equal_lengths

_FORMS = "Pauli frames such as XXX|XZY, or polynomials such as X: 1+D, 1, D^2"
_SEPARATORS = r"[\s,;]+"
_TERM = re.compile(r"(?P<factor>1|W(\^?2)?)?\*?(?P<delay>D(\^?(?P<power>-?[0-9]{1,9}))?)?")
_PREFIX = re.compile(r"(X|Z|F4)[\s,;]*:[\s,;]*(.*)")

Row = list[dict[int, int]]  # for each qubit of the frame, its Pauli at each time


def _polynomial(text: str, unit: int, label: str, *, over_f4: bool = False) -> dict[int, int]:
    terms: dict[int, int] = {}
    for term in text.split("+") if text != "0" else ():
        if not term or not (match := _TERM.fullmatch(term)) or not (match["factor"] or match["delay"]):
            raise ValueError(f"{label} has {text[:20]!r}; expected {_FORMS}.")
        if (factor := match["factor"] or "1") != "1" and not over_f4:
            raise ValueError(f"{label} has a coefficient in F4, so it must begin with F4:.")
        time = int(match["power"] or 1) if match["delay"] else 0
        terms[time] = terms.get(time, 0) ^ {"1": unit, "W": 2}.get(factor, 3)
    return terms


def _polynomial_rows(line: str, label: str) -> list[Row]:
    def entries(text: str, unit: int, over_f4: bool = False) -> Row:
        # A space joins a coefficient to its D only where commas separate the entries.
        text = re.sub(r"(W(\^?2)?) +D", r"\1D", text) if re.search("[,;\t]", text) else text
        cells = re.split(r" *[,;\t] *| +", re.sub(r" *([+^*]) *", r"\1", text).strip(",; \t"))
        return [_polynomial(cell, unit, label, over_f4=over_f4) for cell in cells]

    if match := _PREFIX.fullmatch(line):
        row = entries(match[2], 2 if match[1] == "Z" else 1, match[1] == "F4")
        times_omega = [{time: int(f4.times_omega(np.array(pauli))) for time, pauli in own.items()} for own in row]
        return [row, times_omega] if match[1] == "F4" else [row]
    if line.count("|") != 1 or re.search(r"(?<![\^D\d-])\d\d", line):
        raise ValueError(f"{label} is not {_FORMS}, or (X part | Z part).")
    xs, zs = (entries(part, unit) for unit, part in enumerate(line.split("|"), 1))
    require_equal_lengths([xs, zs], ["its X part", f"the Z part of {label}"], "entries")
    return [[{time: x.get(time, 0) ^ z.get(time, 0) for time in x | z} for x, z in zip(xs, zs, strict=True)]]


def _pauli_row(line: str, label: str) -> Row:
    cells = re.split(_SEPARATORS, line := line.lstrip("+- ").replace("_", "I"))
    if "|" in line or all(len(cell) == 1 for cell in cells):
        cells = [re.sub(_SEPARATORS, "", part) for part in line.strip("|").split("|")]
    require_equal_lengths(cells, [f"frame {index} of {label}" for index in range(1, len(cells) + 1)], "qubits")
    refuse_oversized_frames(len(cells[0]), 1, 1)
    return [dict(enumerate(map(f4.PAULIS.index, column))) for column in zip(*cells, strict=True)]


def _is_title(line: str) -> bool:
    is_polynomial = _PREFIX.match(line) or re.search(r"D\^|\+ *D\b", line)
    return not is_polynomial and is_title(re.sub(r"\d+/\d+", "", line), "IXYZDW01")


def parse_generators(text: str) -> np.ndarray:
    """Shape (generators, frames, qubits). Each generator is moved to start in the first frame."""
    rows: list[Row] = []
    labels: list[str] = []
    for number, line in enumerate(split_lines(text), 1):
        line = bare(line if rows else split_comment(line)[0]).upper().replace("Ω", "W")
        label = f"line {number}"
        line = re.sub("[−–]", "-", line)
        if not line.strip("|-=,; \t") or (not rows and _is_title(line)):
            continue
        is_pauli = re.fullmatch(r"[+-]?[IXYZ_|\s,;]+", line)
        found = [_pauli_row(line, label)] if is_pauli else _polynomial_rows(line, label)
        rows = rows + found
        labels = labels + [label, f"ω times {label}"][: len(found)]
        refuse_oversized_frames(len(found[0]), 1, len(rows))
    if not rows:
        raise ValueError(f"there are no generators in it. Each is one line, of {_FORMS}.")
    require_equal_lengths(rows, labels, "qubits a frame")
    terms = [
        [(time, qubit, pauli) for qubit, own in enumerate(row) for time, pauli in own.items() if pauli] for row in rows
    ]
    if not all(terms):
        raise ValueError(f"{labels[terms.index([])]} is the identity, which measures nothing.")
    length = 1 + max(max(own)[0] - min(own)[0] for own in terms)
    refuse_oversized_frames(len(rows[0]), length, len(rows))
    generators = np.zeros((len(rows), length, len(rows[0])), np.uint8)
    for generator, own in zip(generators, terms, strict=True):
        times, qubits, paulis = np.array(own).T
        generator[times - times.min(), qubits] = paulis
    require_commuting(generators, labels)
    return generators


def format_generators(generators: np.ndarray) -> str:
    """Sparse CSS codes are easier to read as polynomials."""

    as_polynomials = is_pure(generators.reshape(len(generators), -1)).all() and generators[0].size > 12

    def polynomial(column: np.ndarray) -> str:
        return "+".join({0: "1", 1: "D"}.get(time, f"D^{time}") for time in np.flatnonzero(column).tolist()) or "0"

    def line(generator: np.ndarray) -> str:
        if as_polynomials:
            return f"{f4.PAULIS[generator.max()]}: {', '.join(map(polynomial, generator.T))}"
        return "|".join("".join(f4.PAULIS[pauli] for pauli in frame) for frame in generator)

    return "\n".join(map(line, generators))
