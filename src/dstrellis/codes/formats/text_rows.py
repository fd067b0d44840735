"""Text files of Pauli strings, and of binary matrices, as people save them."""

import pathlib
import re
import unicodedata

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.stabilizer import StabilizerCode, code_from_rows, refuse_oversized_code, require_equal_lengths
from dstrellis.text import read_text

# A spreadsheet's error, such as #DIV/0!, is a damaged cell and no comment.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|//|%|```")
_PUNCTUATION = re.compile(r"""["'“”‘’\[\](){}]""")


def _is_title(line: str, alphabet: str) -> bool:
    """Words, with nothing that could be part of a row. A damaged first row must not be dropped as a title."""
    line = line.upper()
    pieces = [word for word in re.findall(r"[\w.]+", line) if not word.strip(alphabet + "_.")]
    foreign = sum(character.isalpha() and character not in alphabet for character in line)
    return foreign >= 3 and len("".join(pieces)) < 2 and not re.search(rf"[{alphabet}_]{{4}}|\dE[+-]\d", line)


def _lines(path: pathlib.Path, alphabet: str) -> list[tuple[str, list[str]]]:
    """A label for each line that holds a row, and its cells."""
    lines: list[tuple[str, list[str]]] = []
    for number, line in enumerate(unicodedata.normalize("NFKC", read_text(path)).split("\n"), 1):
        line = _PUNCTUATION.sub("", _COMMENT.split(line)[0]).strip(",; \t")
        if line and (lines or not _is_title(line, alphabet)):
            cells = [cell.strip() for cell in re.split("[,;]", line)]
            if not all(cells):
                raise ValueError(f"line {number} has an empty cell. Write out each I or 0.")
            lines.append((f"line {number}", cells))
    if not lines:
        raise ValueError("there are no rows in it. A row is one line, with nothing else on it but a # comment.")
    refuse_oversized_code(0, len(lines))
    return lines


def _pauli_row(label: str, text: str) -> np.ndarray:
    letters = re.sub(r"[\s|⊗]", "", text).upper().replace("_", "I")
    letters = re.sub("^[-+−–]", "", letters)
    if foreign := re.search("[^IXYZ]", letters):
        raise ValueError(f"{label} has {foreign[0]!r}; expected only I or _, X, Y and Z. Start a comment with #.")
    refuse_oversized_code(len(letters))
    return np.array([f4.PAULIS.index(letter) for letter in letters], np.uint8)


def _pauli_lines(lines: list[tuple[str, list[str]]]) -> list[tuple[str, str]]:
    def several_strings(cells: list[str]) -> bool:
        return sum(len(cell.strip("+-−– ")) > 1 for cell in cells) > 1

    if len(lines) == 1 and several_strings(lines[0][1]):
        return [(f"{lines[0][0]}, entry {number}", cell) for number, cell in enumerate(lines[0][1], 1)]
    for label, cells in lines:
        if several_strings(cells if len(lines) > 1 else cells[0].split()):
            raise ValueError(
                f"{label} could be one stabilizer or several. Put each on a line of its own, in one piece."
            )
    return [(label, "".join(cells)) for label, cells in lines]


def read_code(path: pathlib.Path) -> StabilizerCode:
    try:
        lines = _pauli_lines(_lines(path, "IXYZ"))
        return code_from_rows([_pauli_row(*line) for line in lines], labels=[label for label, _ in lines])
    except ValueError as error:
        raise ValueError(f"In the code file {path}: {error}") from None


def _binary_row(label: str, cells: list[str]) -> list[int]:
    row: list[int] = []
    for word in re.split(r"[\s|]+", " ".join(cells).strip("| ")):
        if number := re.fullmatch(r"\+?([01])(\.0*)?([eE][+-]?0+)?", word):  # as numpy and spreadsheets write them
            row.append(int(number[1]))
        elif re.fullmatch("[01_]+", word):
            row += [int(digit == "1") for digit in word]
        else:
            raise ValueError(f"{label} has {word!r}; expected only 0 and 1. Start a comment with #.")
    return row


def read_matrix(path: pathlib.Path, columns: int) -> np.ndarray:
    """The matrix A, which must have a column for each of the code's generators."""
    try:
        lines = _lines(path, "01")
        rows, labels = [_binary_row(*line) for line in lines], [label for label, _ in lines]
        require_equal_lengths(rows, labels, "entries")
        if len(rows[0]) != columns:
            hint = " It looks transposed." if len(rows) == columns else ""
            raise ValueError(
                f"{labels[0]} to {labels[-1]} have {len(rows[0])} entries each; "
                f"expected {columns}, one for each independent generator.{hint}"
            )
        for row, label in zip(rows, labels, strict=True):
            if not any(row):
                raise ValueError(f"{label} is all zeros, which measures nothing.")
        return np.array(rows, np.uint8)
    except ValueError as error:
        raise ValueError(f"In the matrix file {path}: {error}") from None
