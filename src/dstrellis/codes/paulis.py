"""Pauli operators written as text: dense, as XZZXI, or sparse, as X0*Z1."""

import re
from collections.abc import Sequence

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.limits import refuse_oversized_code

_SIGN = r"[-+−–]"
_TERM = re.compile(r"([IXYZ])_?(\d+)")


def is_sparse(text: str) -> bool:
    return bool(re.search(r"(?i)[IXYZ]_?\d", text))


def refuse_phases(texts: Sequence[str], labels: Sequence[str]) -> None:
    """To stim a leading i is a phase, but in a lower-case row it is the identity. The other letters must settle it."""
    texts = [re.sub(r"[\s|⊗]", "", text) for text in texts]
    bodies = [re.sub(f"^{_SIGN}", "", text) for text in texts]
    for text, body, label in zip(texts, bodies, labels, strict=True):
        if body.startswith("i") and not is_sparse(body):
            if body.islower():
                settled = text == body or any(other[:1] != "i" and len(other) == len(body) for other in bodies)
            else:
                settled = text == body and any("i" in other[1:] for other in bodies)
            if not settled:
                raise ValueError(
                    f"{label} starts with {text[: len(text) - len(body) + 1]!r}, which could be a phase or an "
                    "identity. Write the identity as I or _. A stabilizer has no phase i."
                )


def dense_row(text: str, label: str) -> np.ndarray:
    letters = re.sub(f"^{_SIGN}", "", re.sub(r"[\s|⊗]", "", text).upper().replace("_", "I"))
    if foreign := re.search("[^IXYZ]", letters):
        raise ValueError(f"{label} has {foreign[0]!r}; expected only I or _, X, Y and Z. Start a comment with #.")
    refuse_oversized_code(len(letters))
    return np.array([f4.PAULIS.index(letter) for letter in letters], np.uint8)


def sparse_terms(text: str, label: str) -> dict[int, int]:
    """For each qubit that is named, its Pauli."""
    body = re.sub(rf"^\s*{_SIGN}", "", text).upper()
    if foreign := re.sub(r"[\s*⊗·]+", " ", _TERM.sub(" ", body)).split():
        raise ValueError(f"{label} has {foreign[0][:20]!r}; expected terms such as X0*Z3 or X0 Z3, after + or -.")
    terms: dict[int, int] = {}
    for letter, number in _TERM.findall(body):
        if len(number) > 18 or int(number) in terms:
            raise ValueError(f"{label} names qubit {number[:20]} {'twice' if len(number) <= 18 else 'past the limit'}.")
        terms[int(number)] = f4.PAULIS.index(letter)
    return terms


def rows_from_terms(rows: Sequence[dict[int, int]], qubits: int) -> list[np.ndarray]:
    refuse_oversized_code(qubits, len(rows))
    matrix = np.zeros((len(rows), qubits), np.uint8)
    for row, terms in zip(matrix, rows, strict=True):
        row[list(terms)] = list(terms.values())
    return list(matrix)
