"""The largest code that is taken. Codes are dense matrices, so their size is checked before they are built."""

MAX_QUBITS = 10_000
MAX_CHECKS = 30_000
MAX_SPAN = 2_000  # the qubits that one generator of a convolutional code may reach across


def refuse_oversized_code(qubits: int = 0, checks: int = 0) -> None:
    """Raises ValueError if a code has too many qubits or checks."""
    if qubits > MAX_QUBITS:
        raise ValueError(f"The code has {qubits:,} qubits, and the limit is {MAX_QUBITS:,}.")
    if checks > MAX_CHECKS:
        raise ValueError(f"That makes {checks:,} checks, and the limit is {MAX_CHECKS:,}.")


def refuse_oversized_frames(qubits: int, frames: int, generators: int) -> None:
    """Raises ValueError if one frame's generators of a convolutional code are too long or too many."""
    if max(qubits, generators) * frames > MAX_SPAN:
        raise ValueError(
            f"{generators:,} generators span {frames:,} frames of {qubits:,} qubits. The limit is {MAX_SPAN:,}, "
            "for the frames times the qubits, and times the generators."
        )


def refuse_oversized_matrix(rows: int = 0, columns: int = 0) -> None:
    """As `refuse_oversized_code`, for a matrix that is yet to be understood, and may have two columns a qubit."""
    if columns > 2 * MAX_QUBITS:
        raise ValueError(f"The matrix has {columns:,} columns, and the limit is {MAX_QUBITS:,} qubits.")
    refuse_oversized_code(checks=rows)
