"""Lines of text as people save them: with comments, titles, quotes and any separator."""

import re
import unicodedata

# A spreadsheet's error, such as #DIV/0!, is a damaged cell and no comment.
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|//|%|```")
_PUNCTUATION = re.compile(r"""["'“”‘’\[\](){}]""")
_PARAMETERS = re.compile(r"\[\[\s*+(?![01]\s*,)\d++\s*+,\s*+\d++\s*+(,\s*+\d++\s*+)?\]\]")
_LABEL = re.compile(r"""\W*+([A-Za-z][\w ^{}()$\\.'"-]*+)[=:]""")
NO_ROWS = "there are no rows in it. A row is one line, with nothing else on it but a # comment."

Line = tuple[str, list[str]]  # what a message calls it, and its cells


def split_lines(text: str) -> list[str]:
    return unicodedata.normalize("NFKC", text).split("\n")


def split_comment(line: str) -> tuple[str, str]:
    """The first part is also without any [[n,k,d]], whose digits are no row. The comment keeps its mark."""
    at = found.start() if (found := COMMENT.search(line)) else len(line)
    return _PARAMETERS.sub("", line[:at]), line[at:]


def split_label(line: str) -> tuple[str, str]:
    """The words before = or :, if there are any, and the rest."""
    found = _LABEL.match(line)
    return (found[1].strip(" \"'"), line[found.end() :]) if found else ("", line)


def bare(line: str) -> str:
    """Without its comment, quotes and brackets."""
    return _PUNCTUATION.sub("", COMMENT.split(line, 1)[0]).strip(",; \t")


def is_title(line: str, alphabet: str) -> bool:
    """Words, with nothing that could be part of a row. A damaged first row must not be dropped as a title."""
    line = line.upper()
    pieces = [word for word in re.findall(r"[\w.]+", line) if not word.strip(alphabet + "_.")]
    foreign = sum(character.isalpha() and character not in alphabet for character in line)
    return foreign >= 3 and len("".join(pieces)) < 2 and not re.search(rf"[{alphabet}_]{{4}}|\dE[+-]\d", line)


def cells_of(line: str, label: str) -> list[str]:
    cells = [cell.strip() for cell in re.split("[,;]", line)]
    if not all(cells):
        raise ValueError(f"{label} has an empty cell. Write out each I or 0.")
    return cells
