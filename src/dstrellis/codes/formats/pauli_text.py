"""Reads a code from a text file of Pauli strings.

    file := title* ([label] row | a label that names checks)*
    row  := [sign] letters, as XZZXI | [sign] terms, as X0*Z3

A title has nothing that could be a row.
"""

import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from dstrellis.codes import paulis
from dstrellis.codes.formats.lines import NO_ROWS, bare, cells_of, is_title, split_comment, split_label, split_lines
from dstrellis.codes.formats.names import BlockName, heading_in
from dstrellis.codes.limits import refuse_oversized_code
from dstrellis.codes.stabilizer import StabilizerCode, code_from_rows

_SPARSE_ROW = re.compile(r"(?i)[-+−–\s]*+(?:[IXYZ]_?\d++[-+\s*⊗·,;]*+)++")
_DENSE_ROW = re.compile(r"(?i)[-+−–\s]*+(?:[IXYZ_][-+\s|⊗,;]*+){2,}+")
# Two terms side by side, or one at the end of the line.
_PART_OF_SPARSE_ROW = re.compile(r"(?i)(?<![A-Z])[XYZ]_?\d++[\s*⊗·,;]*+[IXYZ]_?\d|(?<![A-Z])[XYZ]_?\d++\W*+$")
_BAR_BETWEEN_LETTERS = re.compile(r"(?i)[IXYZ_]\s*\|\s*[IXYZ_]")

Strings = dict[str, str]  # the text of each stabilizer, by what a message calls it


class _LabelledLine(NamedTuple):
    whole: str
    label: str
    rest: str


class _RowLine(NamedTuple):
    place: str  # such as "line 3"
    cells: list[str]


def is_pauli(text: str) -> bool:
    """Whether the text is one Pauli operator, either dense or sparse."""
    return bool(_SPARSE_ROW.fullmatch(text) or _DENSE_ROW.fullmatch(text))


def _are_mostly_sparse(rows: list[str]) -> bool:
    return 2 * sum(map(paulis.is_sparse, rows)) > len(rows)


def _labelled_lines(text: str) -> Iterator[_LabelledLine]:
    """Splits the label off each line. A name alone is a label, and so is a comment that names logical operators."""
    rows_have_begun = False
    for line in split_lines(text):
        content, comment = split_comment(line)
        if rows_have_begun and not content.strip() and BlockName.of(comment).says_other:
            content = heading_in(comment)
        label, rest = split_label(content)
        name = BlockName.of(content)
        if not label and name.is_plain and name.says_checks:
            yield _LabelledLine(bare(content), content, "")
        else:
            yield _LabelledLine(bare(content), label, bare(rest))
        rows_have_begun = rows_have_begun or is_pauli(bare(rest))


def _is_label_of_rows(line: _LabelledLine, *, is_sparse: bool) -> bool:
    """Whether a line's label belongs to the row after it, or to the rows below, and is not part of some prose."""
    if not line.label:
        return False
    name = BlockName.of(line.label)
    if not line.rest:
        return name.suggests_checks
    if not is_sparse:
        return bool(_DENSE_ROW.fullmatch(line.rest))
    is_one_term = len(re.findall(r"\d+", line.rest)) == 1  # as in the title "Symmetry: Z2"
    return bool(_SPARSE_ROW.fullmatch(line.rest)) and (name.suggests_checks or not is_one_term)


def _row_lines(text: str) -> list[_RowLine]:
    """The lines that hold rows, without their labels."""
    lines = list(_labelled_lines(text))
    is_sparse = _are_mostly_sparse([line.rest for line in lines if is_pauli(line.rest)])
    row_lines: list[_RowLine] = []
    for number, line in enumerate(lines, 1):
        place = f"line {number}"
        row = line.whole
        if _is_label_of_rows(line, is_sparse=is_sparse):
            if BlockName.of(line.label).says_other:
                raise ValueError(f"{place} starts {line.label!r}; expected only stabilizers.")
            row = line.rest
        if not row:
            continue
        # In a file of dense rows, a title may well end in "Z2".
        could_hold_terms = is_sparse and _PART_OF_SPARSE_ROW.search(row)
        if not row_lines and is_title(row, "IXYZ") and not could_hold_terms:
            continue
        row_lines.append(_RowLine(place, cells_of(row, place)))
        refuse_oversized_code(checks=len(row_lines))
    if not row_lines:
        raise ValueError(NO_ROWS)
    return row_lines


def _one_stabilizer_a_cell(line: _RowLine) -> Strings:
    return {f"{line.place}, entry {number}": cell for number, cell in enumerate(line.cells, 1)}


def _one_or_several(line: _RowLine) -> ValueError:
    return ValueError(f"{line.place} could be one stabilizer or several. Put each on a line of its own, in one piece.")


def _dense_strings(lines: list[_RowLine]) -> Strings:
    """The cells of a line are its qubits. In a file of one line, they may also be whole stabilizers."""

    def are_several_strings(cells: list[str]) -> bool:
        return sum(len(cell.strip("+-−– ")) > 1 for cell in cells) > 1

    if len(lines) == 1:
        if are_several_strings(lines[0].cells):
            return _one_stabilizer_a_cell(lines[0])
        if are_several_strings(lines[0].cells[0].split()):
            raise _one_or_several(lines[0])
    for line in lines:
        if are_several_strings(line.cells):
            raise _one_or_several(line)
    return {line.place: "".join(line.cells) for line in lines}


def _sparse_strings(lines: list[_RowLine]) -> Strings:
    """The cells of a line are its terms. In a file of one line, they may also be whole stabilizers."""

    def has_several_products(line: _RowLine) -> bool:
        return len(line.cells) > 1 and any(len(paulis.sparse_terms(cell, line.place)) > 1 for cell in line.cells)

    if len(lines) == 1:
        if has_several_products(lines[0]):
            return _one_stabilizer_a_cell(lines[0])
        first, *others = lines[0].cells
        mixes_stars_and_spaces = "*" in first and len(first.replace(" * ", "*").split()) > 1
        if mixes_stars_and_spaces and not others:
            raise _one_or_several(lines[0])
    for line in lines:
        if has_several_products(line):
            raise _one_or_several(line)
    return {line.place: " ".join(line.cells) for line in lines}


def first_qubit_and_count(named: list[int], stated_qubits: int | None, advice: str) -> tuple[int, int]:
    """Whether qubits count from 0 or from 1, and how many there are, given the sorted numbers that the checks name.

    Papers count from 1. So qubits count from 0 only if some check names qubit 0, or if the stated number of qubits
    allows it. Without that number, a gap is refused: an unchecked qubit would silently make the distance 1.
    `advice` says how to keep such a qubit, with {} for its number.
    """
    if stated_qubits is None:
        first = min(named[0], 1)
        refuse_oversized_code(named[-1] + 1 - first)
        for expected, qubit in enumerate(named, first):
            if qubit != expected:
                advice = advice.format(expected)
                raise ValueError(f"no check names qubit {expected}. Number the qubits without gaps, or {advice}.")
        return first, len(named)
    refuse_oversized_code(stated_qubits)
    first = min(named[0], 1) if named[-1] == stated_qubits else 0
    if named[-1] - first >= stated_qubits:
        raise ValueError(f"a check has qubit {named[-1]}, but n is {stated_qubits}.")
    return first, stated_qubits


def code_of_terms(rows: dict[str, dict[int, int]], stated_qubits: int | None) -> StabilizerCode:
    """The code of rows that give a Pauli for each of their qubits. Their keys are what messages call them."""
    named = sorted(set().union(*rows.values()))
    if not named:
        raise ValueError(NO_ROWS)
    first, qubits = first_qubit_and_count(named, stated_qubits, advice="add I{} to a row to keep it")
    from_zero = [{qubit - first: pauli for qubit, pauli in terms.items()} for terms in rows.values()]
    return code_from_rows(paulis.rows_from_terms(from_zero, qubits), labels=list(rows))


def pauli_code(text: str, least_qubits: int | None = None) -> StabilizerCode:
    """The code in a text of Pauli strings. Sparse strings are padded to `least_qubits`, if that is given."""
    lines = _row_lines(text)
    if _are_mostly_sparse([" ".join(line.cells) for line in lines]):
        terms = {place: paulis.sparse_terms(row, place) for place, row in _sparse_strings(lines).items()}
        last_qubit = max(qubit for row in terms.values() for qubit in row)
        return code_of_terms(terms, least_qubits if least_qubits and least_qubits >= last_qubit else None)
    if all(_BAR_BETWEEN_LETTERS.search("".join(line.cells)) for line in lines):
        warnings.warn(
            "Each row has a |, which is ignored in a block code. If they are a convolutional code's frames, "
            "use tailbiting:FILE:BLOCKS or terminated:FILE:BLOCKS.",
            stacklevel=2,
        )
    strings = _dense_strings(lines)
    paulis.refuse_phases(list(strings.values()), list(strings))
    return code_from_rows([paulis.dense_row(row, place) for place, row in strings.items()], labels=list(strings))
