"""Pauli operators as rows of numbers, up to their signs.

The field F4 = {0, 1, ω, ω̄} is written as the integers 0 to 3, which stand for I, X, Z and Y. So the low bit of an
entry is its X part, the high bit is its Z part, and the product of two operators is the XOR of their rows. Note that
stim numbers the Paulis differently: it has Y as 2, and Z as 3.
"""

import numpy as np
import scipy.sparse

X = 1
Z = 2
Y = 3
PAULIS = "IXZY"
_TIMES_OMEGA = np.array([0, Z, Y, X], np.uint8)


def times_omega(rows: np.ndarray) -> np.ndarray:
    """Multiplies each entry by ω, which takes X to Z, Z to Y, and Y to X."""
    return _TIMES_OMEGA[rows]


def to_binary(rows: np.ndarray) -> np.ndarray:
    """From shape (rows, n) to shape (rows, 2n). Each qubit's X part is followed by its Z part."""
    return np.stack([rows & 1, rows >> 1], axis=-1).reshape(len(rows), 2 * rows.shape[1])


def from_binary(rows: np.ndarray) -> np.ndarray:
    """The inverse of `to_binary`."""
    return (rows[:, ::2] | rows[:, 1::2] << 1).astype(np.uint8)


def trace_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A matrix whose entry (i, j) is 1 if row i of `a` anticommutes with row j of `b`, and 0 if they commute."""
    x_and_z_swapped = (b >> 1) | (b & 1) << 1
    left = scipy.sparse.csr_array(to_binary(a.astype(np.uint8)))
    right = scipy.sparse.csr_array(to_binary(x_and_z_swapped.astype(np.uint8)))
    return (left @ right.T).toarray() & 1


def weights(rows: np.ndarray) -> np.ndarray:
    """The number of qubits that each row acts on."""
    return np.count_nonzero(rows, axis=-1)


def product_text(row: np.ndarray) -> str:
    """A row in stim's notation for Pauli products, such as X0*Z1*Y2."""
    return "*".join(f"{PAULIS[row[qubit]]}{qubit}" for qubit in np.flatnonzero(row))


def as_integers(bits: np.ndarray) -> list[int]:
    """Each row of a binary matrix as one Python integer, with column 0 as its lowest bit."""
    packed = np.packbits(bits, axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in packed]


def from_integers(values: list[int], columns: int) -> np.ndarray:
    """The inverse of `as_integers`."""
    row_bytes = (columns + 7) // 8
    data = b"".join(value.to_bytes(row_bytes, "little") for value in values)
    packed = np.frombuffer(data, np.uint8).reshape(len(values), row_bytes)
    return np.unpackbits(packed, axis=1, count=columns, bitorder="little")


def to_packed(rows: np.ndarray) -> list[int]:
    """Each row as a packed operator: an integer with two bits a qubit, as `bit_vectors.py` takes it."""
    return as_integers(to_binary(rows))


def from_packed(operators: list[int], qubits: int) -> np.ndarray:
    """The inverse of `to_packed`."""
    return from_binary(from_integers(operators, 2 * qubits))


def single_qubit_syndromes(rows: np.ndarray) -> list[int]:
    """For X, Z and Y on each qubit in turn, the rows that it anticommutes with, as the bits of an integer."""
    x_syndromes = as_integers(rows.T >> 1)
    z_syndromes = as_integers(rows.T & 1)
    syndromes = []
    for of_x, of_z in zip(x_syndromes, z_syndromes, strict=True):
        syndromes += [of_x, of_z, of_x ^ of_z]
    return syndromes
