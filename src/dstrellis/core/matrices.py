"""Small operations on sparse binary matrices, which are kept in scipy's compressed sparse column (CSC) form."""

from typing import TypeAlias

import numpy as np
import numpy.typing as npt
import scipy.sparse

MatrixLike: TypeAlias = npt.ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix

# Any fixed number would do. Other users of `random_keys` take other seeds, so that their hashes are independent.
_CLASS_LABEL_SEED = 3


def parity_matrix(rows: npt.ArrayLike, columns: npt.ArrayLike, shape: tuple[int, int]) -> scipy.sparse.csc_array:
    """The binary matrix with ones at the given places. A place that is given twice cancels."""
    rows = np.asarray(rows, np.int64)
    columns = np.asarray(columns, np.int64)
    ones = np.ones(len(rows), np.uint8)
    return modulo_two(scipy.sparse.csc_array((ones, (rows, columns)), shape=shape))


def matrix_from_pairs(places: list[tuple[int, int]], shape: tuple[int, int]) -> scipy.sparse.csc_array:
    """As `parity_matrix`, from a list of (row, column) pairs."""
    rows = [row for row, _ in places]
    columns = [column for _, column in places]
    return parity_matrix(rows, columns, shape)


def modulo_two(matrix: scipy.sparse.csc_array) -> scipy.sparse.csc_array:
    """Reduces a matrix modulo 2 in place, and returns it."""
    matrix.data &= 1
    matrix.eliminate_zeros()
    return matrix


def as_int64(matrix: scipy.sparse.csc_array) -> tuple[np.ndarray, np.ndarray]:
    """Where each column starts, and the row of each entry, in the one dtype that the kernels are compiled for."""
    return matrix.indptr.astype(np.int64, copy=False), matrix.indices.astype(np.int64, copy=False)


def column_of_entries(matrix: scipy.sparse.csc_array) -> np.ndarray:
    """The column of each stored entry, just as `matrix.indices` has the row of each."""
    return np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))


def xor_by_column(matrix: scipy.sparse.csc_array, row_keys: np.ndarray) -> np.ndarray:
    """For each column, the XOR of its rows' integer keys.

    With random keys this is a linear hash: the hash of a sum of columns is the XOR of their hashes.
    """
    running = np.bitwise_xor.accumulate(row_keys[matrix.indices])
    running = np.concatenate([np.zeros(1, row_keys.dtype), running])
    return running[matrix.indptr[1:]] ^ running[matrix.indptr[:-1]]


def random_keys(count: int, seed: int) -> np.ndarray:
    """Pseudo-random int64 keys, which are the same under every version of numpy."""
    return np.random.PCG64(seed).random_raw(count).view(np.int64)


def class_labels(observables: scipy.sparse.csc_array) -> np.ndarray:
    """For each column, a linear hash of the observables that it flips, so that any number of them fit one word."""
    return xor_by_column(observables, random_keys(observables.shape[0], _CLASS_LABEL_SEED))


def detector_keys(checks: scipy.sparse.csc_array) -> np.ndarray:
    """For each column, a linear hash of the detectors that it flips."""
    return xor_by_column(checks, random_keys(checks.shape[0], 3))


def column_hashes(checks: scipy.sparse.csc_array, observables: scipy.sparse.csc_array) -> np.ndarray:
    """Hashes what each column flips to 128 bits, which is too many for two effects to share a hash by chance."""
    effects = scipy.sparse.vstack([checks, observables], format="csc")
    halves = [xor_by_column(effects, random_keys(effects.shape[0], seed)) for seed in (1, 2)]
    return np.stack(halves, axis=1).view("V16").ravel()
