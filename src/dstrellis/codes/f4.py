"""F4 = {0, 1, ω, ω̄} as the integers 0 to 3, which stand for I, X, Z and Y. Addition is XOR."""

import numpy as np
import scipy.sparse

PAULIS = "IXZY"
_TIMES_OMEGA = np.array([0, 2, 3, 1], np.uint8)


def times_omega(rows: np.ndarray) -> np.ndarray:
    return _TIMES_OMEGA[rows]


def to_binary(rows: np.ndarray) -> np.ndarray:
    """Shape (rows, n) to (rows, 2n): each qubit's X part, then its Z part."""
    return np.stack([rows & 1, rows >> 1], axis=-1).reshape(len(rows), 2 * rows.shape[1])


def from_binary(rows: np.ndarray) -> np.ndarray:
    return (rows[:, ::2] | rows[:, 1::2] << 1).astype(np.uint8)


def trace_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The matrix of Σ tr(x ȳ) over rows x of a and y of b: 1 where the operators anticommute."""
    swapped = (b >> 1) | (b & 1) << 1
    left, right = (scipy.sparse.csr_array(to_binary(rows.astype(np.uint8))) for rows in (a, swapped))
    return (left @ right.T).toarray() & 1


def weights(rows: np.ndarray) -> np.ndarray:
    return np.count_nonzero(rows, axis=-1)


def product_text(row: np.ndarray) -> str:
    """A row in stim's notation for Pauli products, such as X0*Z1*Y2."""
    return "*".join(f"{PAULIS[row[qubit]]}{qubit}" for qubit in np.flatnonzero(row))


def as_integers(bits: np.ndarray) -> list[int]:
    """Each row of a binary matrix as an integer, with column 0 as the lowest bit."""
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(bits, axis=1, bitorder="little")]


def from_integers(values: list[int], columns: int) -> np.ndarray:
    size = (columns + 7) // 8
    packed = np.frombuffer(b"".join(value.to_bytes(size, "little") for value in values), np.uint8)
    return np.unpackbits(packed.reshape(len(values), size), axis=1, count=columns, bitorder="little")


def single_qubit_syndromes(rows: np.ndarray) -> list[int]:
    """For X, Z and Y on each qubit in turn, the rows that it anticommutes with, as an integer."""
    by_x = as_integers(rows.T >> 1)
    by_z = as_integers(rows.T & 1)
    return [syndrome for x, z in zip(by_x, by_z, strict=True) for syndrome in (x, z, x ^ z)]
