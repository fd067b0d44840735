"""Text files of Pauli strings.

    file := title* ([label] row | a label that names checks)*
    row  := [sign] letters, as XZZXI | [sign] terms, as X0*Z3

A title has nothing that could be a row.
"""

import re
import warnings
from collections.abc import Iterator

from dstrellis.codes import paulis
from dstrellis.codes.formats.lines import (
    NO_ROWS,
    Line,
    bare,
    cells_of,
    is_title,
    split_comment,
    split_label,
    split_lines,
)
from dstrellis.codes.formats.names import Name, heading_in
from dstrellis.codes.limits import refuse_oversized_code
from dstrellis.codes.stabilizer import StabilizerCode, code_from_rows

_SPARSE = re.compile(r"(?i)[-+−–\s]*+(?:[IXYZ]_?\d++[-+\s*⊗·,;]*+)++")
_DENSE = re.compile(r"(?i)[-+−–\s]*+(?:[IXYZ_][-+\s|⊗,;]*+){2,}+")
_TERMS = re.compile(r"(?i)(?<![A-Z])[XYZ]_?\d++[\s*⊗·,;]*+[IXYZ]_?\d|(?<![A-Z])[XYZ]_?\d++\W*+$")


def is_pauli(text: str) -> bool:
    return bool(_SPARSE.fullmatch(text) or _DENSE.fullmatch(text))


def _labelled(text: str) -> Iterator[tuple[str, str, str]]:
    """Each line, its label and the rest. A name alone is a label, and so is a comment that names logical operators."""
    is_begun = False
    for code, comment in map(split_comment, split_lines(text)):
        if is_begun and not code.strip() and Name.of(comment).says_other:
            code = heading_in(comment)
        (label, rest) = split_label(code)
        name = Name.of(code)
        yield (code, code, "") if not label and name.is_plain and name.says_checks else (code, label, rest)
        is_begun = is_begun or is_pauli(bare(rest))


def _row_lines(text: str) -> list[Line]:
    parts = list(_labelled(text))
    rows = [row for *_, rest in parts if is_pauli(row := bare(rest))]
    # In a file of letters, a title may well end in "Z2".
    has_terms = 2 * sum(map(paulis.is_sparse, rows)) > len(rows)
    lines: list[Line] = []
    for number, (code, label, rest) in enumerate(parts, 1):
        line = bare(code)
        rest = bare(rest)
        is_row = (_SPARSE if has_terms else _DENSE).fullmatch(rest)
        name = Name.of(label)
        if has_terms and is_row and len(re.findall(r"\d+", rest)) == 1:
            is_row = is_row if name.is_plain or name.says_checks else None  # as in "Symmetry: Z2"
        if label and (is_row or (not rest and (name.is_plain or name.says_checks))):
            if name.says_other:
                raise ValueError(f"line {number} starts {label!r}; expected only stabilizers.")
            line = rest
        if line and (lines or not is_title(line, "IXYZ") or (has_terms and _TERMS.search(line))):
            lines.append((f"line {number}", cells_of(line, f"line {number}")))
            refuse_oversized_code(0, len(lines))
    if not lines:
        raise ValueError(NO_ROWS)
    return lines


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
    lines = _row_lines(text)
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
