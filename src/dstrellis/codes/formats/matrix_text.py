"""Binary matrices as text: a row a line, CSV, code tables' (X|Z) rows, and nested lists."""

import re
from collections.abc import Iterator

import numpy as np

from dstrellis.codes.formats.lines import COMMENT, bare, cells_of, is_title, split_lines, without_parameters
from dstrellis.codes.formats.matrix import Matrix, kind_named
from dstrellis.codes.limits import refuse_oversized_matrix
from dstrellis.codes.stabilizer import require_equal_lengths

_NESTED = re.compile(r"\[\s*\[[\s\d.,|+eE]*\]")
_WRAPPERS = re.compile(r"\b(?:\w+\.)?(?:array|matrix)\s*(?=\()|\bdtype\s*=\s*[\w.'\"]+")
_NAME = re.compile(r"\W*([A-Za-z][\w ]*?)[\"']?\s*[=:]")
_TABLE_HEADING = re.compile(r"(?im)^\W*stabili[sz]er matrix\W*$")


def looks_binary(text: str) -> bool:
    lines = [without_parameters(COMMENT.split(line)[0]) for line in split_lines(text)]
    if any(re.fullmatch(r"(?i)[-+]?([IXYZ_][ ,;\t]*){3,}", bare(line)) and bare(line).strip("_ ") for line in lines):
        return False
    digits = (re.fullmatch(r"\+?[01][\d\s,;|._eE+-]*", bare(_NAME.sub("", line)).strip("| ")) for line in lines)
    return any(digits) or bool(_NESTED.search("\n".join(lines)))


def _row(line: str, label: str) -> np.ndarray:
    row = bytearray()
    for found in re.finditer(r"[^\s|]+", " ".join(cells_of(line, label))):
        if number := re.fullmatch(r"\+?([01])(\.0*)?([eE][+-]?0+)?", found[0]):  # as numpy and spreadsheets write them
            row += number[1].encode()
        elif re.fullmatch("[01_]+", found[0]):
            row += found[0].encode()
        else:
            raise ValueError(f"{label} has {found[0][:20]!r}; expected only 0 and 1. Start a comment with #.")
        refuse_oversized_matrix(0, len(row))
    return (np.frombuffer(row, np.uint8) == ord("1")).view(np.uint8)


def _code_lines(text: str) -> list[str]:
    """Without comments, except that one which names Hx or Hz becomes that name."""
    lines = split_lines(text)
    heading = next((index for index, line in enumerate(lines) if _TABLE_HEADING.match(line)), 0)
    # A code table prints its construction above the matrix, and a date below.
    if heading and not any(bare(line) and not bare(line).strip("01 |") for line in lines[:heading]):
        lines = [""] * heading + ["" if "last modified" in line.lower() else line for line in lines[heading:]]
    kept = []
    for line in lines:
        code = _WRAPPERS.sub("", COMMENT.split(line)[0])
        name = "" if code.strip() else kind_named(line)
        kept.append(f"H{name}" if name else without_parameters(code))
    return kept


def _pieces(text: str) -> Iterator[tuple[str, str]]:
    """Rows, names and titles, each with its label. An empty piece ends a block."""
    text, number, place = "\n".join(_code_lines(text)), 1, 0
    nested = bool(_NESTED.search(text))
    if nested and text.count("[") != text.count("]"):
        raise ValueError("its brackets do not match. Is it cut short?")
    if not nested:  # MATLAB ends a row with a semicolon.
        text = re.sub(r"\[[^\[\]]*\d[ ,]+\d[^\[\]]*\]", lambda rows: re.sub(r";(?= *\d)", "\r", rows[0]), text)
    for found in re.finditer(r"\[[^\[\]]*\]|\]|[^\[\]\n]+" if nested else r"(?m)^$|[^\r\n]+", text):
        number, place = number + text.count("\n", place, found.start()), found.start()
        piece = found[0].replace("\n", " ")
        if name := _NAME.match(piece):
            yield f"line {number}", name[1] + "="
            if not bare(piece := piece[name.end() :]):
                continue
        if not nested or found[0] == "]" or bare(piece):
            yield f"line {number}", bare(piece) if piece.strip("|,; \t") else ""


def text_matrix(text: str) -> Matrix:
    rows: list[np.ndarray] = []
    labels: list[str] = []
    kinds, kind, breaks, halves = "", "", set(), True
    for label, piece in _pieces(text):
        name = piece.removesuffix("=").strip().lower()
        named = name if name in ("x", "z") else kind_named(piece)
        if not piece or piece.endswith("=") or re.fullmatch("h?_?[xz]", name):
            is_row = False
        else:
            is_row = not (is_title(piece, "01") and (named or not rows))
        if not is_row:
            if piece and kind and not named:
                raise ValueError(f"{label} starts {piece[:-1]!r}; expected only Hx and Hz.")
            kind = named or kind
            breaks.add(len(rows))
            continue
        rows.append(_row(piece, label))
        labels.append(f"{label}, row {len(rows)}" if labels and labels[-1].split(",")[0] == label else label)
        kinds += kind
        refuse_oversized_matrix(len(rows), 0)
        left, *right = piece.strip("| ").split("|")
        halves = halves and len(right) == 1 and 2 * len(_row(bare(left), label)) == len(rows[-1])
    if not rows:
        raise ValueError("there are no rows in it. A row is one line, with nothing else on it but a # comment.")
    require_equal_lengths(rows, labels, "entries")
    kinds = kinds if len(kinds) == len(rows) else ""
    return Matrix(np.array(rows), labels, kinds, tuple(sorted(breaks - {0, len(rows)})), halves)
