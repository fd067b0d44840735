"""Reads a binary matrix from text: a row a line, CSV, the (X|Z) rows of code tables, or nested lists.

    file    := title* (heading | [label] row | blank line)*
    heading := a name, alone on its line or as a comment, or a label with nothing after it
    label   := words, and then = or :
    row     := 0s and 1s up to the end of the line, or within the innermost brackets if brackets nest

Anything else is refused. The patterns never backtrack far, so that the time is linear in the length of the text.
"""

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dstrellis.codes.formats.lines import NO_ROWS, bare, cells_of, is_title, split_comment, split_label, split_lines
from dstrellis.codes.formats.matrix import FileMatrix, ZFirst, stacked
from dstrellis.codes.formats.names import BlockName, heading_in
from dstrellis.codes.limits import refuse_oversized_matrix
from dstrellis.codes.stabilizer import require_equal_lengths

_PAULI_ROW = re.compile(r"(?i)[-+]?([IXYZ_][ ,;\t]*+){3,}+")
_BINARY_ROW = re.compile(r"\+?[01][\d\s,;|._eE+-]*+")
_NESTED_ROW = re.compile(r"\[\s*+\[[\s\d.,|+eE]*+\]")
_BRACKETED = re.compile(r"\[[^\[\]]*+\]")
_NUMPY_WORDS = re.compile(r"\b(?:\w++\.)?(?:array|matrix)\s*+(?=\((?![\w ,]*+\)))|\bdtype\s*+=\s*+[\w.'\"]+")
_CODE_TABLE_HEADING = re.compile(r"(?i)\W*+stabili[sz]er matrix\W*+")
_BIT_AS_A_FLOAT = re.compile(r"\+?([01])(\.0*)?([eE][+-]?0+)?")  # as numpy and spreadsheets write them
_SEPARATORS = str.maketrans(",;|", "   ")
_MENTION_OF_X_OR_Z = re.compile(
    r"(?i)(?<![a-z])(?P<h>h_?)?(?P<kind>[xz])(?![a-z])(?P<checks>[ _-]*(type[ _-]*)?(check|stabili|generator))?"
)

# A piece is a row in brackets, a closing bracket, or whatever lies between those on one line.
_PIECE_OF_NESTED_LISTS = re.compile(r"\[[^\[\]]*+\]|\]|[^\[\]\n]++")
_PIECE_OF_LINES = re.compile(r"(?m)^$|[^\r\n]++")
_END_OF_MATLAB_ROW = "\r"  # It ends a piece, and does not count as a line.
_COMMENT_LINE = "#"  # It stands in for a comment, since an empty line would end the block.


class _TextLine(NamedTuple):
    content: str
    comment: str


@dataclasses.dataclass
class _BlockOfRows:
    """The rows under one heading."""

    name: BlockName
    rows: list[np.ndarray] = dataclasses.field(default_factory=list)
    labels: list[str] = dataclasses.field(default_factory=list)
    gaps: set[int] = dataclasses.field(default_factory=set)  # the rows that follow a blank line


def looks_binary(text: str) -> bool:
    """Whether a text holds a matrix of 0 and 1, and not Pauli strings."""
    lines = [split_comment(line)[0] for line in split_lines(text)]
    for line in map(bare, lines):
        if _PAULI_ROW.fullmatch(line) and line.strip("_ "):
            return False
    for line in lines:
        _, rest = split_label(line)
        if _BINARY_ROW.fullmatch(bare(rest).strip("| ")):
            return True
    return bool(_NESTED_ROW.search("\n".join(lines)))


def _bits(row: str, label: str) -> np.ndarray:
    """Reads one row. An underscore is a zero, as stim writes it."""
    if re.search(r"[,;]\s*+[,;]", row):
        cells_of(row, label)  # This raises the error for an empty cell.
    words = row.translate(_SEPARATORS).split()
    digits_of = {}
    for word in dict.fromkeys(words):
        as_float = _BIT_AS_A_FLOAT.fullmatch(word)
        digits_of[word] = as_float[1] if as_float else word
        if digits_of[word].strip("01_"):
            raise ValueError(f"{label} has {word[:20]!r}; expected only 0 and 1. Start a comment with #.")
    digits = "".join(digits_of[word] for word in words)
    refuse_oversized_matrix(columns=len(digits))
    return (np.frombuffer(digits.encode(), np.uint8) == ord("1")).view(np.uint8)


def _has_halves(row: str, num_bits: int, label: str) -> bool:
    """Whether one bar divides a row into two equal parts."""
    parts = row.strip("| ").split("|")
    return len(parts) == 2 and 2 * len(_bits(bare(parts[0]), label)) == num_bits


def _without_code_table_page(lines: list[str]) -> list[str]:
    """Blanks what a code table prints around its matrix: the construction above, and a date below."""
    heading = next((index for index, line in enumerate(lines) if _CODE_TABLE_HEADING.fullmatch(line)), 0)
    has_rows_above = any(bare(line) and not bare(line).strip("01 |") for line in lines[:heading])
    if not heading or has_rows_above:
        return lines
    return [""] * heading + ["" if "last modified" in line.lower() else line for line in lines[heading:]]


def _text_line(line: str) -> _TextLine:
    """Splits off the comment. A comment that is a name and nothing else becomes a heading."""
    content, comment = split_comment(line)
    if not content.strip() and (heading := heading_in(comment)):
        return _TextLine(heading, "")
    return _TextLine(_NUMPY_WORDS.sub("", content).strip(), comment)


def _with_matlab_rows_apart(matrix: re.Match[str]) -> str:
    """In [1 0; 0 1] a semicolon ends a row. In [1;0;0;1] it is a spreadsheet's separator."""
    has_other_separators = re.search(r"\d[ ,]++\d", matrix[0])
    return re.sub(r";(?= *+\d)", _END_OF_MATLAB_ROW, matrix[0]) if has_other_separators else matrix[0]


def _pieces(lines: list[_TextLine]) -> Iterator[tuple[int, str]]:
    """The text of each row, heading and title, with the number of its line. An empty text ends a block."""
    text = "\n".join(line.content or (_COMMENT_LINE if line.comment else "") for line in lines)
    is_nested = bool(_NESTED_ROW.search(text))
    if is_nested and text.count("[") != text.count("]"):
        raise ValueError("its brackets do not match. Is it cut short?")
    if not is_nested:
        text = _BRACKETED.sub(_with_matlab_rows_apart, text)

    line_number = 1
    counted_up_to = 0
    for match in (_PIECE_OF_NESTED_LISTS if is_nested else _PIECE_OF_LINES).finditer(text):
        line_number += text.count("\n", counted_up_to, match.start())
        counted_up_to = match.start()
        if match[0] == _COMMENT_LINE:
            continue
        piece = match[0].replace("\n" + _COMMENT_LINE, "\n").replace("\n", " ")  # A row in brackets may span lines.
        is_between_rows = is_nested and piece != "]" and not bare(piece)
        if not is_between_rows:
            yield line_number, piece if piece.strip("|,; \t") else ""


def _heading_and_row(piece: str, *, is_above_rows: bool) -> tuple[str, str]:
    """Splits a piece into two parts, of which either may be empty. Above the first row, a title counts as a heading."""
    label, rest = split_label(piece)
    text = bare(piece)
    is_title_with_a_colon = is_above_rows and is_title(bare(rest), "01") and is_title(text, "01")
    if label and not is_title_with_a_colon:
        return label, rest
    if not re.search(r"[A-Za-z]", text):
        return "", text
    name = BlockName.of(text)
    if name.kind and name.is_plain and not re.search("[01][ ,;]*[01]", text):
        return text, ""
    if is_title(text, "01") and (name.sure_kind or is_above_rows):
        return text, ""
    return "", text


def _block_under(heading: str, last: _BlockOfRows, label: str) -> _BlockOfRows:
    name = BlockName.of(heading)
    if last.rows and (name.says_other or (last.name.sure_kind and not name.kind)):
        raise ValueError(f"{label} starts {heading!r}; expected only Hx and Hz.")
    is_subtitle = last.name.sure_kind and not last.rows and not name.kind
    return _BlockOfRows(last.name if is_subtitle else name)


def _hint_of_z_first(lines_to_first_row: list[_TextLine]) -> ZFirst:
    *above, first_row = lines_to_first_row
    if any(BlockName.of(line.comment).sure_kind == "z" for line in lines_to_first_row):
        return ZFirst.Z_CHECKS_MENTIONED
    prose = " ".join(line.content + line.comment for line in above) + first_row.comment
    mention = _MENTION_OF_X_OR_Z.search(prose)
    if not mention or mention["kind"] in "xX":
        return ZFirst.NO_HINT
    return ZFirst.Z_CHECKS_MENTIONED if mention["h"] or mention["checks"] else ZFirst.Z_MENTIONED_FIRST


def text_matrix(text: str) -> FileMatrix:
    lines = [_text_line(line) for line in _without_code_table_page(split_lines(text))]
    blocks = [_BlockOfRows(BlockName(""))]
    line_of_row: list[int] = []
    all_have_halves = True
    for line_number, piece in _pieces(lines):
        label = f"line {line_number}"
        heading, row = _heading_and_row(piece, is_above_rows=not line_of_row)
        if heading:
            blocks.append(_block_under(heading, blocks[-1], label))
        block = blocks[-1]
        row = bare(row)
        if not row:
            block.gaps.add(len(block.rows))
            continue
        bits = _bits(row, label)
        shares_its_line = line_of_row[-1:] == [line_number]
        line_of_row.append(line_number)
        refuse_oversized_matrix(rows=len(line_of_row))
        block.rows.append(bits)
        block.labels.append(f"{label}, row {len(line_of_row)}" if shares_its_line else label)
        all_have_halves = all_have_halves and _has_halves(row, len(bits), label)

    blocks = [block for block in blocks if block.rows]
    if not blocks:
        raise ValueError(NO_ROWS)
    rows = [row for block in blocks for row in block.rows]
    require_equal_lengths(rows, [label for block in blocks for label in block.labels], "entries")
    parts = [FileMatrix(np.array(block.rows), block.labels, block_starts=tuple(block.gaps)) for block in blocks]
    matrix = stacked([block.name for block in blocks], parts)
    return dataclasses.replace(matrix, has_halves=all_have_halves, z_first=_hint_of_z_first(lines[: line_of_row[0]]))
