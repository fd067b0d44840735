"""Lines of text as people save them: with comments, titles, labels, quotes and any separator."""

import re
import unicodedata

# A spreadsheet's error, such as #DIV/0!, is a damaged cell and no comment.
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|//|%|```")
NO_ROWS = "there are no rows in it. A row is one line, with nothing else on it but a # comment."

_QUOTES_AND_BRACKETS = re.compile(r"""["'“”‘’\[\](){}]""")
# A code's [[n,k,d]]. If it starts with 0 or 1, it is a matrix.
_CODE_PARAMETERS = re.compile(r"\[\[\s*+(?![01]\s*,)\d++\s*+,\s*+\d++\s*+(,\s*+\d++\s*+)?\]\]")
_LABEL = re.compile(r"""\W*+([A-Za-z][\w ^{}()$\\.'"-]*+)[=:]""")
_LEAST_LETTERS_IN_A_TITLE = 3


def split_lines(text: str) -> list[str]:
    """The lines, with characters such as subscripts turned into their plain forms."""
    return unicodedata.normalize("NFKC", text).split("\n")


def split_comment(line: str) -> tuple[str, str]:
    """A line's content, and its comment with its mark. Any [[n,k,d]] is dropped, since its digits are no row."""
    mark = COMMENT.search(line)
    start = mark.start() if mark else len(line)
    return _CODE_PARAMETERS.sub("", line[:start]), line[start:]


def split_label(line: str) -> tuple[str, str]:
    """The words before = or :, which are empty if there is no such sign, and the rest of the line."""
    label = _LABEL.match(line)
    if not label:
        return "", line
    return label[1].strip(" \"'"), line[label.end() :]


def bare(line: str) -> str:
    """A line without its comment, its quotes and its brackets."""
    content = COMMENT.split(line, 1)[0]
    return _QUOTES_AND_BRACKETS.sub("", content).strip(",; \t")


def is_title(line: str, alphabet: str) -> bool:
    """Whether a line is words, with nothing that could be part of a row of these characters.

    The test is strict, because a damaged first row must not be dropped as a title.
    """
    line = line.upper()
    foreign_letters = sum(character.isalpha() and character not in alphabet for character in line)
    words_like_a_row = [word for word in re.findall(r"[\w.]+", line) if not word.strip(alphabet + "_.")]
    has_run_like_a_row = re.search(rf"[{alphabet}_]{{4}}", line)
    has_number_with_exponent = re.search(r"\dE[+-]\d", line)
    return (
        foreign_letters >= _LEAST_LETTERS_IN_A_TITLE
        and len("".join(words_like_a_row)) < 2
        and not has_run_like_a_row
        and not has_number_with_exponent
    )


def cells_of(line: str, label: str) -> list[str]:
    """Splits a line at commas and semicolons. Raises ValueError if a cell is empty."""
    cells = [cell.strip() for cell in re.split("[,;]", line)]
    if not all(cells):
        raise ValueError(f"{label} has an empty cell. Write out each I or 0.")
    return cells
