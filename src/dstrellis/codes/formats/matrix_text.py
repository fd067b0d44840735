"""Binary matrices as text: a row a line, CSV, code tables' (X|Z) rows, and nested lists.

    file    := title* (heading | [label] row | blank line)*
    heading := a name, alone on its line or as a comment, or a label with nothing after it
    label   := words, and then = or :
    row     := 0s and 1s up to the end of the line, or within innermost brackets if brackets nest

Anything else is refused. Every step is linear in the text.
"""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np

from dstrellis.codes.formats.lines import NO_ROWS, bare, cells_of, is_title, split_comment, split_label, split_lines
from dstrellis.codes.formats.matrix import Matrix, joined
from dstrellis.codes.formats.names import Name, heading_in
from dstrellis.codes.limits import refuse_oversized_matrix
from dstrellis.codes.stabilizer import require_equal_lengths

_NESTED = re.compile(r"\[\s*+\[[\s\d.,|+eE]*+\]")
_WRAPPERS = re.compile(r"\b(?:\w++\.)?(?:array|matrix)\s*+(?=\((?![\w ,]*+\)))|\bdtype\s*+=\s*+[\w.'\"]+")
_TABLE_HEADING = re.compile(r"(?i)\W*+stabili[sz]er matrix\W*+")
_NUMBER = re.compile(r"\+?([01])(\.0*)?([eE][+-]?0+)?")  # as numpy and spreadsheets write them
_SEPARATORS = str.maketrans(",;|", "   ")


def looks_binary(text: str) -> bool:
    lines = [split_comment(line)[0] for line in split_lines(text)]
    if any(re.fullmatch(r"(?i)[-+]?([IXYZ_][ ,;\t]*+){3,}+", bare(line)) and bare(line).strip("_ ") for line in lines):
        return False
    digits = (re.fullmatch(r"\+?[01][\d\s,;|._eE+-]*+", bare(split_label(line)[1]).strip("| ")) for line in lines)
    return any(digits) or bool(_NESTED.search("\n".join(lines)))


def _row(line: str, label: str) -> np.ndarray:
    if re.search(r"[,;]\s*+[,;]", line):
        cells_of(line, label)
    words = line.translate(_SEPARATORS).split()
    bits = {word: number[1] if (number := _NUMBER.fullmatch(word)) else word for word in dict.fromkeys(words)}
    if wrong := next((word for word in bits.values() if word.strip("01_")), None):
        raise ValueError(f"{label} has {wrong[:20]!r}; expected only 0 and 1. Start a comment with #.")
    refuse_oversized_matrix(0, len(row := "".join(map(bits.__getitem__, words))))
    return (np.frombuffer(row.encode(), np.uint8) == ord("1")).view(np.uint8)


def _without_table_page(lines: list[str]) -> list[str]:
    """A code table prints its construction above the matrix, and a date below."""
    heading = next((index for index, line in enumerate(lines) if _TABLE_HEADING.fullmatch(line)), 0)
    if not heading or any(bare(line) and not bare(line).strip("01 |") for line in lines[:heading]):
        return lines
    return [""] * heading + ["" if "last modified" in line.lower() else line for line in lines[heading:]]


def _pieces(lines: list[tuple[str, str]]) -> Iterator[tuple[int, str]]:
    """The text of each row, heading and title, after its line's number. An empty one ends a block."""
    text, number, place = "\n".join(code or "#" * bool(comment) for code, comment in lines), 1, 0
    if nested := bool(_NESTED.search(text)):
        if text.count("[") != text.count("]"):
            raise ValueError("its brackets do not match. Is it cut short?")
    else:  # MATLAB ends a row with a semicolon.
        text = re.sub(
            r"\[[^\[\]]*+\]",
            lambda rows: re.sub(r";(?= *+\d)", "\r" if re.search(r"\d[ ,]++\d", rows[0]) else ";", rows[0]),
            text,
        )
    for found in re.finditer(r"\[[^\[\]]*+\]|\]|[^\[\]\n]++" if nested else r"(?m)^$|[^\r\n]++", text):
        number = number + text.count("\n", place, found.start())
        place = found.start()
        piece = found[0].replace("\n", " ").replace("#", "", found[0].count("\n#") or found[0] == "#")
        if bare(piece) or found[0] == "]" or not (nested or found[0] == "#"):
            yield number, piece if piece.strip("|,; \t") else ""


@dataclasses.dataclass
class _Block:
    name: Name
    rows: list[np.ndarray] = dataclasses.field(default_factory=list)
    labels: list[str] = dataclasses.field(default_factory=list)
    breaks: set[int] = dataclasses.field(default_factory=set)


def _code_and_comment(line: str) -> tuple[str, str]:
    """A comment that is a name and nothing else becomes a heading."""
    code, comment = split_comment(line)
    if not code.strip() and (heading := heading_in(comment)):
        return heading, ""
    return _WRAPPERS.sub("", code).strip(), comment


def _heading_and_row(piece: str, *, is_first: bool) -> tuple[str, str]:
    """Either may be empty. Above the first row, a title counts as a heading."""
    label, rest = split_label(piece)
    if label and not (is_first and is_title(bare(rest), "01") and is_title(bare(piece), "01")):
        return label, rest
    if not re.search(r"[A-Za-z]", text := bare(piece)):
        return "", text
    name = Name.of(text)
    is_name = name.kind and name.is_plain and not re.search("[01][ ,;]*[01]", text)
    return (text, "") if is_name or (is_title(text, "01") and (name.sure_kind or is_first)) else ("", text)


def _doubts_order(lines: list[tuple[str, str]]) -> int:
    """From the lines up to the first row. Their words never choose a reading, but keep one from being silent."""
    above = " ".join(code + comment for code, comment in lines[:-1]) + lines[-1][1]
    mention = re.search(r"(?i)(?<![a-z])(h_?)?([xz])(?![a-z])([ _-]*(type[ _-]*)?(check|stabili|generator))?", above)
    if any(Name.of(comment).sure_kind == "z" for _, comment in lines):
        return 2
    return 0 if not mention or mention[2] in "xX" else 2 if mention[1] or mention[3] else 1


def text_matrix(text: str) -> Matrix:
    lines = [_code_and_comment(line) for line in _without_table_page(split_lines(text))]
    blocks = [_Block(Name(""))]
    halves = True
    count = 0
    first = 0
    last = 0
    for number, piece in _pieces(lines):
        (heading, rest) = _heading_and_row(piece, is_first=not count)
        block = blocks[-1]
        label = f"line {number}"
        if heading:
            name = Name.of(heading)
            if block.rows and (name.says_other or (block.name.sure_kind and not name.kind)):
                raise ValueError(f"{label} starts {heading!r}; expected only Hx and Hz.")
            blocks.append(block := _Block(name if name.kind or block.rows or not block.name.sure_kind else block.name))
        if not (rest := bare(rest)):
            block.breaks.add(len(block.rows))
            continue
        block.rows.append(row := _row(rest, label))
        count = count + 1
        first = first or number
        block.labels.append(f"{label}, row {count}" if number == last else label)
        refuse_oversized_matrix(count, 0)
        (left, *right), last = rest.strip("| ").split("|"), number
        halves = halves and len(right) == 1 and 2 * len(_row(bare(left), label)) == len(row)
    if not (blocks := [block for block in blocks if block.rows]):
        raise ValueError(NO_ROWS)
    rows = [row for each in blocks for row in each.rows]
    labels = [label for each in blocks for label in each.labels]
    require_equal_lengths(rows, labels, "entries")
    parts = [Matrix(np.array(block.rows), block.labels, breaks=tuple(block.breaks)) for block in blocks]
    whole = joined([block.name for block in blocks], parts)
    return dataclasses.replace(whole, halves=halves, doubts_order=_doubts_order(lines[:first]))
