"""Surface, colour and bivariate bicycle codes, with a place in the plane for each qubit and check."""

import dataclasses
import re

import numpy as np

from dstrellis.codes.limits import refuse_oversized_code
from dstrellis.codes.stabilizer import Layout, Place, StabilizerCode, code_from_rows

_X = 1
_Z = 2
_HEXAGON = ((0, 1), (1, 1), (1, 0), (0, -1), (-1, -1), (-1, 0))
_FACTOR = r"([xy])(?:\^|\*\*)?(-?\d{1,9})?"

Check = tuple[Place, int, list[int]]  # its place, its Pauli and its qubits


def _code(name: str, qubits: list[Place], checks: list[Check], *, in_all_circuits: bool = True) -> StabilizerCode:
    rows = np.zeros((len(checks), len(qubits)), np.uint8)
    for row, (_, pauli, support) in zip(rows, checks, strict=True):
        row[support] = pauli
    layout = Layout(tuple(qubits), tuple(place for place, _, _ in checks), in_all_circuits)
    return dataclasses.replace(code_from_rows(list(rows), name=name), _layout=layout)


def surface_code(d: int) -> StabilizerCode:
    """The rotated surface code, with the X checks first."""
    if d < 2:
        raise ValueError(f"surface:D needs D of 2 or more, not {d}.")
    refuse_oversized_code(d * d)
    checks: list[Check] = []
    for pauli in (_X, _Z):
        for y in range(-1, d):
            for x in range(-1, d):
                if 0 <= (x if pauli == _X else y) < d - 1 and (x + y) % 2 == pauli - 1:
                    corners = [d * b + a for b in (y, y + 1) for a in (x, x + 1) if 0 <= a < d and 0 <= b < d]
                    checks.append(((2 * x + 2, 2 * y + 2), pauli, corners))
    qubits: list[Place] = [(2 * x + 1, 2 * y + 1) for y in range(d) for x in range(d)]
    # Release 0.1 put this code's qubits on a line, and its circuits must not change.
    return _code(f"surface{d}", qubits, checks, in_all_circuits=False)


def colour_code(d: int) -> StabilizerCode:
    """The triangular 6.6.6 colour code, with the X checks first."""
    if d < 3 or d % 2 == 0:
        raise ValueError(f"color:D needs an odd D of 3 or more, not {d}.")
    refuse_oversized_code((3 * d * d + 1) // 4)
    side = 3 * (d - 1) // 2
    points = {(r, c): (2 * (2 * c - r + side), 3 * r) for r in range(side + 1) for c in range(r + 1)}
    faces = [point for point in points if sum(point) % 3 == 1]
    index = {point: qubit for qubit, point in enumerate(point for point in points if sum(point) % 3 != 1)}
    checks: list[Check] = []
    for pauli, offset in ((_X, -1), (_Z, 1)):
        for r, c in faces:
            support = [index[r + dr, c + dc] for dr, dc in _HEXAGON if (r + dr, c + dc) in index]
            checks.append(((points[r, c][0] + offset, points[r, c][1]), pauli, support))
    return _code(f"color{d}", [points[point] for point in index], checks)


def _monomials(text: str, sizes: tuple[int, int]) -> list[tuple[int, int]]:
    powers: list[tuple[int, int]] = []
    for term in text.split("+"):
        if term != "1" and not re.fullmatch(rf"{_FACTOR}(\*?{_FACTOR})*", term):
            raise ValueError(f"The polynomial {text!r} has the term {term!r}; expected terms such as 1, x, y2 or x3y.")
        factors = re.findall(_FACTOR, term)
        x, y = (sum(int(power or 1) for letter, power in factors if letter == wanted) for wanted in "xy")
        if (x % sizes[0], y % sizes[1]) in powers:
            raise ValueError(f"In the polynomial {text!r}, the term {term} repeats another, and the two would cancel.")
        powers.append((x % sizes[0], y % sizes[1]))
    return powers


def _polynomial_name(powers: list[tuple[int, int]]) -> str:
    def factor(letter: str, power: int) -> str:
        return letter * bool(power) + str(power) * (power > 1)

    return "+".join(factor("x", x) + factor("y", y) or "1" for x, y in powers)


def bicycle_code(columns: int, rows: int, a_text: str, b_text: str) -> StabilizerCode:
    """Hx = (A | B) and Hz = (Bᵀ | Aᵀ), where x and y are cyclic shifts of orders `columns` and `rows`."""
    if min(columns, rows) < 1:
        raise ValueError(f"bb:L:M:A:B needs L and M of 1 or more, not {columns} and {rows}.")
    refuse_oversized_code(2 * columns * rows)
    a, b = (_monomials(text, (columns, rows)) for text in (a_text, b_text))
    cells = [(i, j) for i in range(columns) for j in range(rows)]

    def support(i: int, j: int, halves: tuple[list[tuple[int, int]], ...], sign: int) -> list[int]:
        return [
            half * len(cells) + (i + sign * x) % columns * rows + (j + sign * y) % rows
            for half, powers in enumerate(halves)
            for x, y in powers
        ]

    checks: list[Check] = [((2 * i, 2 * j), _X, support(i, j, (a, b), 1)) for i, j in cells]
    checks += [((2 * i + 1, 2 * j + 1), _Z, support(i, j, (b, a), -1)) for i, j in cells]
    qubits: list[Place] = [(2 * i + half, 2 * j + 1 - half) for half in (0, 1) for i, j in cells]
    return _code(f"bb-{columns}-{rows}-{_polynomial_name(a)}-{_polynomial_name(b)}", qubits, checks)
