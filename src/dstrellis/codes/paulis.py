"""Reads one Pauli operator from text. It is written either densely, as XZZXI, or sparsely, as X0*Z1.

Each function takes a `label`, such as "line 3", which is what its messages call the text.
"""

import re
from collections.abc import Sequence

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.limits import refuse_oversized_code

_LEADING_SIGN = re.compile(r"^\s*[-+−–]")
_DENSE_SEPARATORS = re.compile(r"[\s|⊗]")
_SPARSE_SEPARATORS = re.compile(r"[\s*⊗·]+")
_TERM = re.compile(r"([IXYZ])_?(\d+)")
_MOST_DIGITS = 18  # of a qubit's number. Python is slow to convert very long ones, and refuses the longest.


def is_sparse(text: str) -> bool:
    """Whether the text names a qubit by its number."""
    return bool(re.search(r"(?i)[IXYZ]_?\d", text))


def _leading_i_is_identity(body: str, has_sign: bool, all_bodies: Sequence[str]) -> bool:
    """Whether the rest of the text shows that a row's leading i stands for a qubit."""
    if body.islower():
        is_as_long_as_a_plain_row = any(other[:1] != "i" and len(other) == len(body) for other in all_bodies)
        return not has_sign or is_as_long_as_a_plain_row
    uses_i_elsewhere = any("i" in other[1:] for other in all_bodies)
    return not has_sign and uses_i_elsewhere


def refuse_phases(texts: Sequence[str], labels: Sequence[str]) -> None:
    """Raises ValueError if a dense row starts with an i that could be read in two ways.

    To stim, a leading i is a phase. In a row of lower-case letters, it is the identity on the first qubit.
    """
    texts = [_DENSE_SEPARATORS.sub("", text) for text in texts]
    bodies = [_LEADING_SIGN.sub("", text) for text in texts]
    for text, body, label in zip(texts, bodies, labels, strict=True):
        if not body.startswith("i") or is_sparse(body):
            continue
        sign = text.removesuffix(body)
        if not _leading_i_is_identity(body, bool(sign), bodies):
            raise ValueError(
                f"{label} starts with {sign + 'i'!r}, which could be a phase or an identity. "
                "Write the identity as I or _. A stabilizer has no phase i."
            )


def dense_row(text: str, label: str) -> np.ndarray:
    """Reads text such as -XZ_X as a row over F4. The sign is dropped."""
    letters = _DENSE_SEPARATORS.sub("", text).upper().replace("_", "I")
    letters = _LEADING_SIGN.sub("", letters)
    if foreign := re.search("[^IXYZ]", letters):
        raise ValueError(f"{label} has {foreign[0]!r}; expected only I or _, X, Y and Z. Start a comment with #.")
    refuse_oversized_code(len(letters))
    return np.array([f4.PAULIS.index(letter) for letter in letters], np.uint8)


def sparse_terms(text: str, label: str) -> dict[int, int]:
    """Reads text such as X0*Z3, and returns the Pauli on each qubit that it names."""
    body = _LEADING_SIGN.sub("", text).upper()
    foreign = _SPARSE_SEPARATORS.sub(" ", _TERM.sub(" ", body)).split()
    if foreign:
        raise ValueError(f"{label} has {foreign[0][:20]!r}; expected terms such as X0*Z3 or X0 Z3, after + or -.")
    terms: dict[int, int] = {}
    for letter, number in _TERM.findall(body):
        if len(number) > _MOST_DIGITS:
            raise ValueError(f"{label} names qubit {number[:20]} past the limit.")
        if int(number) in terms:
            raise ValueError(f"{label} names qubit {number} twice.")
        terms[int(number)] = f4.PAULIS.index(letter)
    return terms


def rows_from_terms(rows: Sequence[dict[int, int]], qubits: int) -> list[np.ndarray]:
    """Turns the results of `sparse_terms` into rows over F4."""
    refuse_oversized_code(qubits, len(rows))
    matrix = np.zeros((len(rows), qubits), np.uint8)
    for row, terms in zip(matrix, rows, strict=True):
        row[list(terms)] = list(terms.values())
    return list(matrix)
