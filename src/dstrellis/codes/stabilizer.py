"""Stabilizer codes."""

import dataclasses
import functools
import hashlib
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import stim

from dstrellis.codes import f4
from dstrellis.codes.limits import refuse_oversized_code
from dstrellis.codes.logicals import Span, logical_operators
from dstrellis.codes.paulis import dense_row, is_sparse, refuse_phases
from dstrellis.core.distance.exact import Distance, fewest_faults, set_bits

Place = tuple[float, float]


class Layout(NamedTuple):
    qubits: tuple[Place, ...]
    rows: tuple[Place, ...]  # of each check's ancilla, in the order that the rows were given
    in_all_circuits: bool  # or only in those with a basis


def content_name(prefix: str, content: object) -> str:
    """A name for something that a user supplied, which differs whenever the content does."""
    return f"{prefix}-{hashlib.sha256(repr(content).encode()).hexdigest()[:8]}"


def binary_array(matrix: Any, name: str) -> np.ndarray:
    """A dense or sparse matrix of 0 and 1, as dense uint8."""
    if scipy.sparse.issparse(matrix):
        refuse_oversized_code(matrix.shape[-1] // 2, matrix.shape[0])
        matrix = matrix.toarray()
    matrix = np.asarray(matrix)
    if matrix.ndim != 2 or not np.isin(matrix, (0, 1)).all():
        raise ValueError(f"{name} must be a two-dimensional matrix of 0 and 1; its shape is {matrix.shape}.")
    return matrix.astype(np.uint8)


@dataclasses.dataclass(frozen=True, eq=False)
class StabilizerCode:
    """A stabilizer code. Rows are uint8 over F4: 0, 1, 2, 3 stand for I, X, Z, Y.

    `generators` has the independent rows, in shape (n - k, n). `name` goes into file names and metadata.

    >>> import dstrellis
    >>> code = dstrellis.StabilizerCode.from_pauli_strings(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"])
    >>> code.n, code.k, code.distance().value
    (5, 1, 3)
    """

    name: str
    generators: np.ndarray  # independent, shape (n - k, n)
    dependent_rows: tuple[tuple[int, ...], ...] = ()  # further checks, as products of generators
    _logicals: np.ndarray | None = None
    # For a convolutional code: the qubits in a block, and the same code with another number of blocks.
    _block: int = 0
    _with_blocks: Callable[[int], "StabilizerCode"] | None = None
    _row_order: tuple[int, ...] = ()
    _layout: Layout | None = None
    _frame_generators: np.ndarray | None = None  # of the convolutional code that it was made of

    def __repr__(self) -> str:
        return f"<StabilizerCode {self.name} [[{self.n},{self.k}]]>"

    @property
    def n(self) -> int:
        """The physical qubits."""
        return self.generators.shape[1]

    @property
    def k(self) -> int:
        """The logical qubits."""
        return self.n - len(self.generators)

    @property
    def _given_rows(self) -> Sequence[int]:
        """For each row as it was given, its index among the generators and then the dependent rows."""
        return self._row_order or range(len(self.generators) + len(self.dependent_rows))

    @functools.cached_property
    def logicals(self) -> np.ndarray:
        """Shape (2k, n): an anticommuting pair for each logical qubit."""
        return logical_operators(self.generators) if self._logicals is None else self._logicals

    def distance(self) -> Distance:
        """The distance d, or a lower bound on it if the search reaches its limit."""
        return fewest_faults(f4.single_qubit_syndromes(self.generators), f4.single_qubit_syndromes(self.logicals))

    @classmethod
    def from_pauli_strings(cls, paulis: Iterable[stim.PauliString | str]) -> "StabilizerCode":
        """Signs are ignored. A row that depends on earlier ones becomes a redundant check.

        Sparse strings such as "X0*Z3", and `stim.PauliString`s, are padded with identities to the longest.
        """
        if isinstance(paulis, str):
            raise ValueError("Expected a list of Pauli strings, not one string.")
        given = {f"row {index}": pauli for index, pauli in enumerate(paulis)}
        dense = {label: text for label, text in given.items() if isinstance(text, str) and not is_sparse(text)}
        refuse_phases(list(dense.values()), list(dense))
        rows = {label: dense_row(text, label) for label, text in dense.items()}
        require_equal_lengths(list(rows.values()), list(rows), "qubits")
        for label, pauli in given.items():
            if label not in rows:
                if isinstance(pauli, str):
                    refuse_oversized_code(max(map(int, re.findall(r"\d+", pauli))) + 1)
                    pauli = re.sub(r"(?<=\d)\s+(?=[IXYZ])", "*", pauli.upper().strip())
                xs, zs = stim.PauliString(pauli).to_numpy()
                rows[label] = xs + 2 * zs.astype(np.uint8)
        qubits = max(map(len, rows.values()), default=0)
        refuse_oversized_code(qubits, len(rows))
        return code_from_rows([np.pad(rows[label], (0, qubits - len(rows[label]))) for label in given])

    @classmethod
    def from_check_matrix(cls, matrix: Any) -> "StabilizerCode":
        """From a binary matrix (X part | Z part) of shape (rows, 2n), dense or sparse."""
        matrix = binary_array(matrix, "The check matrix")
        if matrix.shape[1] % 2:
            raise ValueError(f"The check matrix has {matrix.shape[1]} columns; (X part | Z part) needs an even number.")
        xs, zs = np.hsplit(matrix, 2)
        return code_from_rows(list(xs + 2 * zs))

    @classmethod
    def from_css(cls, hx: Any, hz: Any) -> "StabilizerCode":
        """From the binary matrices of the X checks and of the Z checks, dense or sparse."""
        return code_from_rows([*binary_array(hx, "hx"), *2 * binary_array(hz, "hz")])


def require_equal_lengths(rows: Sequence[Any], labels: Sequence[str], things: str) -> None:
    for row, label in zip(rows, labels, strict=True):
        if len(row) != len(rows[0]):
            raise ValueError(f"{label} has {len(row)} {things}, but {labels[0]} has {len(rows[0])}.")


def code_from_rows(rows: Sequence[np.ndarray], *, name: str = "", labels: Sequence[str] = ()) -> StabilizerCode:
    """Validates F4 rows. `labels` are what errors call them, such as "line 3"."""
    labels = labels or [f"row {index}" for index in range(len(rows))]
    require_equal_lengths(rows, labels, "qubits")
    if not (kept := [index for index, row in enumerate(rows) if np.any(row)]):  # The identity measures nothing.
        raise ValueError("The code has no stabilizers.")
    refuse_oversized_code(len(rows[0]), len(rows))
    matrix = np.array([rows[index] for index in kept], np.uint8)
    labels = [labels[index] for index in kept]
    if len(clashes := np.argwhere(np.triu(f4.trace_product(matrix, matrix)))):
        pairs = "; ".join(f"{labels[a]} and {labels[b]}" for a, b in clashes[:5])
        raise ValueError(f"Stabilizers must commute, but these anticommute: {pairs}.")
    span = Span()
    independent = []
    dependent = []
    for index, vector in enumerate(f4.as_integers(f4.to_binary(matrix))):
        if (product := span.add(vector)) is None:
            independent.append(index)
        else:
            dependent.append(tuple(set_bits(product)))
    name = name or content_name("code", (matrix.shape, matrix.tobytes()))
    order = np.argsort([*independent, *sorted(set(range(len(matrix))).difference(independent))])
    return StabilizerCode(name, matrix[independent], tuple(dependent), _row_order=tuple(order.tolist()))
