"""Lines of text as people save them: with comments, titles, quotes and any separator."""

import re
import unicodedata

from dstrellis.codes.limits import refuse_oversized_code

# A spreadsheet's error, such as #DIV/0!, is a damaged cell and no comment.
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|//|%|```")
_PUNCTUATION = re.compile(r"""["'“”‘’\[\](){}]""")

Line = tuple[str, list[str]]  # what a message calls it, and its cells


def split_lines(text: str) -> list[str]:
    return unicodedata.normalize("NFKC", text).split("\n")


def bare(line: str) -> str:
    """Without its comment, quotes and brackets."""
    return _PUNCTUATION.sub("", COMMENT.split(line)[0]).strip(",; \t")


def is_title(line: str, alphabet: str) -> bool:
    """Words, with nothing that could be part of a row. A damaged first row must not be dropped as a title."""
    line = line.upper()
    pieces = [word for word in re.findall(r"[\w.]+", line) if not word.strip(alphabet + "_.")]
    foreign = sum(character.isalpha() and character not in alphabet for character in line)
    return foreign >= 3 and len("".join(pieces)) < 2 and not re.search(rf"[{alphabet}_]{{4}}|\dE[+-]\d", line)


def without_parameters(line: str) -> str:
    """A title often has the code's [[n,k,d]], whose digits are no row."""
    return re.sub(r"\[\[\s*(?![01]\s*,)\d+\s*,\s*\d+\s*(,\s*\d+\s*)?\]\]", "", line)


def cells_of(line: str, label: str) -> list[str]:
    cells = [cell.strip() for cell in re.split("[,;]", line)]
    if not all(cells):
        raise ValueError(f"{label} has an empty cell. Write out each I or 0.")
    return cells


def row_lines(text: str, alphabet: str) -> list[Line]:
    lines: list[Line] = []
    for number, line in enumerate(split_lines(text), 1):
        line = bare(line if lines else without_parameters(line))
        # Two sparse terms make a row, whatever else is on the line.
        if line and (lines or not is_title(line, alphabet) or re.match(r"(?i)\W*([XYZ]_?\d+[ *]*){2}", line)):
            lines.append((f"line {number}", cells_of(line, f"line {number}")))
            refuse_oversized_code(0, len(lines))
    if not lines:
        raise ValueError("there are no rows in it. A row is one line, with nothing else on it but a # comment.")
    return lines
