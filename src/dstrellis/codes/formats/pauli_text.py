"""Text files of Pauli strings."""

import re
import warnings

from dstrellis.codes import paulis
from dstrellis.codes.formats.lines import Line, row_lines
from dstrellis.codes.limits import refuse_oversized_code
from dstrellis.codes.stabilizer import StabilizerCode, code_from_rows


def _dense_strings(lines: list[Line]) -> dict[str, str]:
    def several_strings(cells: list[str]) -> bool:
        return sum(len(cell.strip("+-−– ")) > 1 for cell in cells) > 1

    if len(lines) == 1 and several_strings(lines[0][1]):
        return _entries(lines[0])
    for label, cells in lines:
        if several_strings(cells if len(lines) > 1 else cells[0].split()):
            raise _one_or_several(label)
    return {label: "".join(cells) for label, cells in lines}


def _sparse_strings(lines: list[Line]) -> dict[str, str]:
    def products(cells: list[str]) -> bool:
        return len(cells) > 1 and any(len(paulis.sparse_terms(cell, label)) > 1 for cell in cells)

    for label, cells in lines:
        if len(lines) == 1 and len(cells) == 1 and "*" in cells[0] and len(cells[0].replace(" * ", "*").split()) > 1:
            raise _one_or_several(label)
        if products(cells):
            if len(lines) > 1:
                raise _one_or_several(label)
            return _entries(lines[0])
    return {label: " ".join(cells) for label, cells in lines}


def _entries(line: Line) -> dict[str, str]:
    return {f"{line[0]}, entry {number}": cell for number, cell in enumerate(line[1], 1)}


def _one_or_several(label: str) -> ValueError:
    return ValueError(f"{label} could be one stabilizer or several. Put each on a line of its own, in one piece.")


def _sparse_code(strings: dict[str, str]) -> StabilizerCode:
    rows = [paulis.sparse_terms(text, label) for label, text in strings.items()]
    # Papers count from 1. An unchecked qubit would silently make the distance 1.
    named = sorted(set().union(*rows))
    first = min(named[0], 1)
    if missing := [expected for expected, qubit in enumerate(named, first) if qubit != expected][:1]:
        refuse_oversized_code(named[-1] + 1 - first)
        raise ValueError(
            f"no stabilizer names qubit {missing[0]}. Number the qubits without gaps, "
            f"or add I{missing[0]} to a row to keep it."
        )
    shifted = [{qubit - first: pauli for qubit, pauli in row.items()} for row in rows]
    return code_from_rows(paulis.rows_from_terms(shifted, len(named)), labels=list(strings))


def pauli_code(text: str) -> StabilizerCode:
    lines = row_lines(text, "IXYZ")
    if 2 * sum(paulis.is_sparse(" ".join(cells)) for _, cells in lines) > len(lines):
        return _sparse_code(_sparse_strings(lines))
    if all(re.search(r"(?i)[IXYZ_]\s*\|\s*[IXYZ_]", "".join(cells)) for _, cells in lines):
        warnings.warn(
            "Each row has a |, which is ignored in a block code. If they are a convolutional code's frames, "
            "use tailbiting:FILE:BLOCKS or terminated:FILE:BLOCKS.",
            stacklevel=2,
        )
    strings = _dense_strings(lines)
    paulis.refuse_phases(list(strings.values()), list(strings))
    return code_from_rows([paulis.dense_row(row, label) for label, row in strings.items()], labels=list(strings))
