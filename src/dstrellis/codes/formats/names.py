"""Understands the name of a block of rows, which may be a heading, a comment, a variable or a key.

A name is split into words. It is *plain* if all its words are known, in any order, case and punctuation, and if it
does not speak of both X and Z. "H_X", "pcm_z" and "Z-type checks (3 rows)" are plain.
"""

import re
import warnings
from collections.abc import Collection
from typing import NamedTuple

_CHECK_WORDS = r"checks?|stabili[sz]ers?|stabs?|generators?|gens?|parity|pcm|h"
_NEUTRAL_WORDS = (
    r"matri(?:x|ces)|mat|type|the|of|code|css|rows?|columns|name|supports?|list|paulis?|strings|[abcgmps]"
    r"|part|block|basis|operators?|ops|weight|plaquettes?|faces?|stars?|vertex|vertices"
)
# Words may be run together, as in "pcmx".
_KNOWN_WORD = re.compile(rf"(?:{_CHECK_WORDS}|{_NEUTRAL_WORDS})*?(?P<kind>[xz]?)(?:{_CHECK_WORDS}|{_NEUTRAL_WORDS})*")
_STARTS_WITH_CHECK_WORD = re.compile(rf"[xz]?(?:{_CHECK_WORDS})")
_WORD_FOR_OTHER_OPERATORS = re.compile(
    r"l[xz]?|[xz]l|log.*|[xz]log.*|obs.*|meta.*|gauge.*|destab.*|witness.*|coord.*|[xz]?bar[xz]?"
)
# The middle of camelCase, a size such as 3x7, and LaTeX's fonts.
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|\d+ ?[x×] ?\d+|\\(?:math\w+|text\w*)")
# These two keep the patterns quick on any input.
_LONGEST_NAME = 200
_LONGEST_WORD = 29
_MOST_NAMES_SHOWN = 8


class BlockName(NamedTuple):
    """A name, and what it says of the rows under it."""

    text: str
    kind: str = ""  # "x" or "z", if it speaks of just one of them
    is_plain: bool = False
    says_checks: bool = False
    says_other: bool = False  # that the rows are no checks, but logical operators, for instance

    @classmethod
    def of(cls, text: str) -> "BlockName":
        spaced = _WORD_BREAK.sub(" ", text[:_LONGEST_NAME])
        words = re.findall(r"[^\W\d_]+", spaced.lower())
        known = [match for word in words if len(word) <= _LONGEST_WORD and (match := _KNOWN_WORD.fullmatch(word))]
        other_words = [word for word in words if _WORD_FOR_OTHER_OPERATORS.fullmatch(word)]
        kinds = {match["kind"] for match in known} - {""}
        return cls(
            text,
            kind=min(kinds) if len(kinds) == 1 and not other_words else "",
            is_plain=len(known) + len(other_words) == len(words) and len(text) <= _LONGEST_NAME and len(kinds) < 2,
            says_checks=any(_STARTS_WITH_CHECK_WORD.match(match[0]) for match in known),
            says_other=bool(other_words),
        )

    @property
    def suggests_checks(self) -> bool:
        """Whether the name speaks of checks, or at least of nothing else."""
        return self.is_plain or self.says_checks

    @property
    def sure_kind(self) -> str:
        """The kind, if the name settles it without help from another. "Memory in the Z basis" does not."""
        return self.kind if self.suggests_checks else ""


def listed(names: Collection[BlockName]) -> str:
    """The first few names, for a message."""
    return ", ".join(name.text for name in list(names)[:_MOST_NAMES_SHOWN]) or "none"


def heading_in(comment: str) -> str:
    """The heading that a comment stands for, if it is a name and nothing else. Any other comment gives ""."""
    name = BlockName.of(comment)
    states_a_number = re.search(r"= *\d", comment)
    if not name.is_plain or states_a_number:
        return ""
    if name.says_other and re.search(r"(?i)logical|\bl_?[xz]\b", comment):
        return "Logical operators ="
    return f"H{name.kind}" if name.kind else ""


def kinds_of(names: list[BlockName]) -> list[str]:
    """The kind of each block of one matrix. Either every block gets one, or none does."""
    if {name.kind for name in names} == {"x", "z"}:
        return [name.kind for name in names]
    kinds = [name.sure_kind for name in names]
    if kinds == ["", "z"]:
        return ["x", "z"]
    if kinds == ["", "x"]:
        return ["z", "x"]
    return kinds if all(kinds) else [""] * len(names)


def _is_x_and_z(names: list[BlockName]) -> bool:
    return sorted(name.kind for name in names) == ["x", "z"]


def _likely_checks(names: list[BlockName]) -> list[BlockName]:
    """The names that speak most clearly of checks."""
    of_sure_kind = [name for name in names if name.sure_kind]
    if _is_x_and_z(of_sure_kind):
        return of_sure_kind
    of_some_kind = [name for name in names if name.kind]
    if _is_x_and_z(of_some_kind):
        return of_some_kind
    return [name for name in names if name.suggests_checks] or names


def names_of_checks(names: list[BlockName], wanted: str = "") -> list[BlockName]:
    """Of the matrices in one file, the one or two that hold the checks.

    `wanted` is "x" or "z" if only that matrix is needed.
    """
    names = [name for name in names if not name.says_other]
    likely = _likely_checks(names)
    of_wanted_kind = [name for name in likely if name.kind == wanted]
    if wanted and len(of_wanted_kind) == 1:
        return of_wanted_kind
    most = 1 if wanted else 2
    if not 1 <= len(likely) <= most:
        raise ValueError(f"expected one matrix of checks, or two named hx and hz, but it has {listed(names)}.")
    return likely


def warn_of_unread(found: Collection[BlockName], read: Collection[BlockName], wanted: str = "") -> None:
    """Names the blocks of rows in a file that were not read, unless their names say that they are no checks.

    Every reader that picks some blocks out of a file ends with this, so that no checks can vanish in silence.
    """
    unread = [name for name in found if name not in read and not name.says_other]
    if wanted:
        unread = [name for name in unread if name.kind in ("", wanted)]
    if unread:
        warnings.warn(
            f"The checks were read from {listed(read)}. The file also has {listed(unread)}, and that was left out, "
            "though it could hold checks.",
            stacklevel=2,
        )
