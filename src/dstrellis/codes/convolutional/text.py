"""Reads and writes one frame's generators as text. docs/formats.md is the specification.

A line is either Pauli frames, as XXX|XZY, or polynomials in the delay D, as X: 1+D, 1, D^2. Each function takes a
`label`, such as "line 3", which is what its messages call the line.
"""

import re

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.convolutional.blocks import require_commuting
from dstrellis.codes.css import is_pure
from dstrellis.codes.formats.lines import bare, is_title, split_comment, split_lines
from dstrellis.codes.limits import refuse_oversized_frames
from dstrellis.codes.stabilizer import require_equal_lengths

_FORMS = "Pauli frames such as XXX|XZY, or polynomials such as X: 1+D, 1, D^2"
_SEPARATORS = re.compile(r"[\s,;]+")
_PAULI_LINE = re.compile(r"[+-]?[IXYZ_|\s,;]+")
_TERM = re.compile(r"(?P<factor>1|W(\^?2)?)?\*?(?P<delay>D(\^?(?P<power>-?[0-9]{1,9}))?)?")
_PREFIXED_LINE = re.compile(r"(?P<prefix>X|Z|F4)[\s,;]*:[\s,;]*(?P<entries>.*)")
_DIGITS_OUTSIDE_A_POWER = re.compile(r"(?<![\^D\d-])\d\d")  # as in 101|110, which is no list of polynomials
_MOST_LETTERS_WRITTEN_OUT = 12  # A longer CSS generator is easier to read as polynomials.

Polynomial = dict[int, int]  # the Pauli at each delay
Generator = list[Polynomial]  # one for each qubit of a frame


def _polynomial(text: str, unit: int, label: str, *, over_f4: bool) -> Polynomial:
    """Reads text such as 1+D^2. A coefficient of 1 stands for the Pauli `unit`."""
    polynomial: Polynomial = {}
    if text == "0":
        return polynomial
    for term in text.split("+"):
        match = _TERM.fullmatch(term)
        if not match or not (match["factor"] or match["delay"]):
            raise ValueError(f"{label} has {text[:20]!r}; expected {_FORMS}.")
        factor = match["factor"] or "1"
        if factor != "1" and not over_f4:
            raise ValueError(f"{label} has a coefficient in F4, so it must begin with F4:.")
        pauli = {"1": unit, "W": f4.Z}.get(factor, f4.Y)
        delay = int(match["power"] or 1) if match["delay"] else 0
        polynomial[delay] = polynomial.get(delay, 0) ^ pauli
    return polynomial


def _polynomials(text: str, unit: int, label: str, *, over_f4: bool = False) -> Generator:
    """Reads a list of polynomials, which commas, semicolons, tabs or spaces may separate."""
    if re.search("[,;\t]", text):
        # Spaces do not separate the entries here, so "W D" is one term.
        text = re.sub(r"(W(\^?2)?) +D", r"\1D", text)
    text = re.sub(r" *([+^*]) *", r"\1", text).strip(",; \t")
    cells = re.split(r" *[,;\t] *| +", text)
    return [_polynomial(cell, unit, label, over_f4=over_f4) for cell in cells]


def _times_omega(polynomial: Polynomial) -> Polynomial:
    return {delay: int(f4.times_omega(np.array(pauli))) for delay, pauli in polynomial.items()}


def _sum(a: Polynomial, b: Polynomial) -> Polynomial:
    return {delay: a.get(delay, 0) ^ b.get(delay, 0) for delay in a | b}


def _generators_of_polynomials(line: str, label: str) -> dict[str, Generator]:
    """The one or two generators that a line of polynomials stands for, by their labels."""
    match = _PREFIXED_LINE.fullmatch(line)
    if match and match["prefix"] == "F4":
        generator = _polynomials(match["entries"], f4.X, label, over_f4=True)
        return {label: generator, f"ω times {label}": [_times_omega(polynomial) for polynomial in generator]}
    if match:
        return {label: _polynomials(match["entries"], f4.PAULIS.index(match["prefix"]), label)}

    if line.count("|") != 1 or _DIGITS_OUTSIDE_A_POWER.search(line):
        raise ValueError(f"{label} is not {_FORMS}, or (X part | Z part).")
    x_text, z_text = line.split("|")
    x_part = _polynomials(x_text, f4.X, label)
    z_part = _polynomials(z_text, f4.Z, label)
    require_equal_lengths([x_part, z_part], ["its X part", f"the Z part of {label}"], "entries")
    return {label: [_sum(x, z) for x, z in zip(x_part, z_part, strict=True)]}


def _generator_of_paulis(line: str, label: str) -> Generator:
    line = line.lstrip("+- ").replace("_", "I")
    frames = _SEPARATORS.split(line)
    separators_are_between_qubits = "|" in line or all(len(frame) == 1 for frame in frames)
    if separators_are_between_qubits:
        frames = [_SEPARATORS.sub("", frame) for frame in line.strip("|").split("|")]
    require_equal_lengths(frames, [f"frame {number} of {label}" for number in range(1, len(frames) + 1)], "qubits")
    refuse_oversized_frames(len(frames[0]), frames=1, generators=1)
    letters_by_qubit = zip(*frames, strict=True)
    return [{delay: f4.PAULIS.index(letter) for delay, letter in enumerate(letters)} for letters in letters_by_qubit]


def _is_title(line: str) -> bool:
    is_polynomial = _PREFIXED_LINE.match(line) or re.search(r"D\^|\+ *D\b", line)
    without_rate = re.sub(r"\d+/\d+", "", line)
    return not is_polynomial and is_title(without_rate, alphabet="IXYZDW01")


def _read_generators(text: str) -> dict[str, Generator]:
    generators: dict[str, Generator] = {}
    for number, line in enumerate(split_lines(text), 1):
        if not generators:
            line, _ = split_comment(line)  # This also drops the [[n,k,d]] of a title.
        line = bare(line).upper().replace("Ω", "W")
        line = re.sub("[−–]", "-", line)
        is_blank = not line.strip("|-=,; \t")
        if is_blank or (not generators and _is_title(line)):
            continue
        label = f"line {number}"
        if _PAULI_LINE.fullmatch(line):
            generators[label] = _generator_of_paulis(line, label)
        else:
            generators |= _generators_of_polynomials(line, label)
        refuse_oversized_frames(len(generators[label]), frames=1, generators=len(generators))
    return generators


def _terms_from_first_frame(generator: Generator, label: str) -> list[tuple[int, int, int]]:
    """The (delay, qubit, Pauli) of each term, shifted so that the least delay is 0."""
    terms = []
    for qubit, polynomial in enumerate(generator):
        terms += [(delay, qubit, pauli) for delay, pauli in polynomial.items() if pauli]
    if not terms:
        raise ValueError(f"{label} is the identity, which measures nothing.")
    first_delay = min(delay for delay, _, _ in terms)
    return [(delay - first_delay, qubit, pauli) for delay, qubit, pauli in terms]


def parse_generators(text: str) -> np.ndarray:
    """Reads a file's text as an array of shape (generators, frames, qubits). Each starts in the first frame."""
    generators = _read_generators(text)
    if not generators:
        raise ValueError(f"there are no generators in it. Each is one line, of {_FORMS}.")
    labels = list(generators)
    require_equal_lengths(list(generators.values()), labels, "qubits a frame")
    all_terms = [_terms_from_first_frame(generator, label) for label, generator in generators.items()]

    frame = len(generators[labels[0]])
    length = 1 + max(delay for terms in all_terms for delay, _, _ in terms)
    refuse_oversized_frames(frame, length, len(generators))
    array = np.zeros((len(generators), length, frame), np.uint8)
    for row, terms in zip(array, all_terms, strict=True):
        for delay, qubit, pauli in terms:
            row[delay, qubit] = pauli
    require_commuting(array, labels)
    return array


def _polynomial_text(paulis_by_delay: np.ndarray) -> str:
    delays = np.flatnonzero(paulis_by_delay).tolist()
    return "+".join({0: "1", 1: "D"}.get(delay, f"D^{delay}") for delay in delays) or "0"


def format_generators(generators: np.ndarray) -> str:
    """The generators as text that `parse_generators` reads back."""
    is_css = is_pure(generators.reshape(len(generators), -1)).all()
    lines = []
    for generator in generators:
        if is_css and generator.size > _MOST_LETTERS_WRITTEN_OUT:
            lines.append(f"{f4.PAULIS[generator.max()]}: {', '.join(map(_polynomial_text, generator.T))}")
        else:
            lines.append("|".join("".join(f4.PAULIS[pauli] for pauli in frame) for frame in generator))
    return "\n".join(lines)
