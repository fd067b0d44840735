"""What is special to CSS codes, in which each check is all X or all Z."""

import collections

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.bit_vectors import Span
from dstrellis.codes.stabilizer import StabilizerCode

Face = tuple[int, ...]  # its qubits
_COLOURS = {0, 1, 2}


def is_pure(rows: np.ndarray) -> np.ndarray:
    """For each row, whether it is all X or all Z."""
    return np.bitwise_or.reduce(rows, axis=1) != f4.Y


def logicals_of_type(code: StabilizerCode, pauli: int) -> np.ndarray:
    """k independent logical operators of a CSS code that are all X, or all Z. Light ones are preferred."""
    span = Span()
    for stabilizer in f4.as_integers(code.generators == pauli):
        span.add(stabilizer)
    # In a CSS code, the X part or the Z part of a logical operator commutes with the checks by itself.
    parts = code.logicals & pauli
    parts = parts[np.argsort(f4.weights(parts), kind="stable")]
    is_new = [span.add_if_independent(part) for part in f4.as_integers(parts == pauli)]
    return parts[is_new]


def face_colours(rows: np.ndarray) -> list[int] | None:
    """For a colour code, the colour of each row, from 0 to 2, so that faces that touch differ. Otherwise None."""
    face_of_row = [tuple(np.flatnonzero(row).tolist()) for row in rows]
    faces = list(dict.fromkeys(face_of_row))
    has_two_checks_a_face = len(rows) == len({row.tobytes() for row in rows}) == 2 * len(faces)
    if not has_two_checks_a_face:
        return None

    faces_on_qubit = collections.defaultdict(list)
    for face in faces:
        for qubit in face:
            faces_on_qubit[qubit].append(face)
    colours: dict[Face, int] = {}
    taken_nearby: dict[Face, set[int]] = {face: set() for face in faces}  # for the faces that have no colour yet
    while taken_nearby:
        # After the first two faces, some face always has just one colour left. So no choice is ever undone.
        face = max(taken_nearby, key=lambda face: len(taken_nearby[face]))
        free = _COLOURS - taken_nearby.pop(face)
        if not free:
            return None
        colours[face] = min(free)
        for qubit in face:
            for neighbour in faces_on_qubit[qubit]:
                if neighbour in taken_nearby:
                    taken_nearby[neighbour].add(colours[face])
    return [colours[face] for face in face_of_row]
