"""What is special to CSS codes, whose checks are all X or all Z."""

import collections

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.logicals import Span
from dstrellis.codes.stabilizer import StabilizerCode


def is_pure(rows: np.ndarray) -> np.ndarray:
    """For each row, whether it is all X or all Z."""
    return np.bitwise_or.reduce(rows, axis=1) != 3


def logicals_of_type(code: StabilizerCode, pauli: int) -> np.ndarray:
    """Shape (k, n): independent logical operators that are all X, or all Z."""
    span = Span()
    for vector in f4.as_integers(code.generators == pauli):
        span.add(vector)
    parts = code.logicals & pauli
    parts = parts[np.argsort(f4.weights(parts), kind="stable")]
    return parts[[span.add(vector) is None for vector in f4.as_integers(parts == pauli)]]


def face_colours(rows: np.ndarray) -> list[int] | None:
    """For a colour code, each row's colour from 0 to 2, so that faces that touch differ. Otherwise None."""
    supports = [tuple(np.flatnonzero(row).tolist()) for row in rows]
    faces = list(dict.fromkeys(supports))
    if not len(rows) == len({row.tobytes() for row in rows}) == 2 * len(faces):
        return None
    on_qubit = collections.defaultdict(list)
    for face in faces:
        for qubit in face:
            on_qubit[qubit].append(face)
    colours: dict[tuple[int, ...], int] = {}
    barred: dict[tuple[int, ...], set[int]] = {face: set() for face in faces}
    while barred:
        # After the first two, some face always has just one colour left.
        face = max(barred, key=lambda face: len(barred[face]))
        if not (free := {0, 1, 2} - barred.pop(face)):
            return None
        colours[face] = min(free)
        for other in {other for qubit in face for other in on_qubit[qubit]} & barred.keys():
            barred[other].add(colours[face])
    return [colours[support] for support in supports]
