"""What the name of a block says: a heading, a comment, a variable or a key.

    name := the words below and numbers, in any order, case and punctuation, and with at most one of X and Z

A name is *plain* if it has no other word, as "H_X", "pcm_z" and "Z-type checks (3 rows)" have not.
"""

import re
from typing import NamedTuple

_CHECKS = r"checks?|stabili[sz]ers?|stabs?|generators?|gens?|parity|pcm|h"
_OTHERS = r"matri(?:x|ces)|mat|type|the|of|code|css|rows?|columns|name|supports?|list|paulis?|strings|[abcgmps]"
_OTHERS += r"|part|block|basis|operators?|ops|weight|plaquettes?|faces?|stars?|vertex|vertices"
_WORD = re.compile(rf"(?:{_CHECKS}|{_OTHERS})*?([xz]?)(?:{_CHECKS}|{_OTHERS})*")
_NO_CHECKS = re.compile(r"l[xz]?|[xz]l|log.*|[xz]log.*|obs.*|meta.*|gauge.*|destab.*|witness.*|coord.*|[xz]?bar[xz]?")
_LONGEST = 200


class Name(NamedTuple):
    text: str
    kind: str = ""  # "x" or "z", if it says just one
    is_plain: bool = False
    says_checks: bool = False
    says_other: bool = False  # such as logical operators

    @classmethod
    def of(cls, text: str) -> "Name":
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\d+ ?[x×] ?\d+|\\(?:math\w+|text\w*)", " ", text[:_LONGEST])
        words = re.findall(r"[^\W\d_]+", spaced.lower())
        known = [match for word in words if len(word) < 30 and (match := _WORD.fullmatch(word))]
        kinds = {match[1] for match in known} - {""}
        others = list(filter(_NO_CHECKS.fullmatch, words))
        is_plain = len(known) + len(others) == len(words) and len(text) <= _LONGEST and len(kinds) < 2
        says_checks = any(re.match(rf"[xz]?(?:{_CHECKS})", match[0]) for match in known)
        says_other = bool(others)
        return cls(text, kinds.pop() if len(kinds) == 1 and not says_other else "", is_plain, says_checks, says_other)

    @property
    def sure_kind(self) -> str:
        """Without help from another block. "Memory in the Z basis" has none."""
        return self.kind if self.is_plain or self.says_checks else ""


def heading_in(comment: str) -> str:
    """A comment that is a name and nothing else, of X or Z checks or of logical operators. Any other gives ""."""
    name = Name.of(comment)
    is_logical = name.says_other and re.search(r"(?i)logical|\bl_?[xz]\b", comment)
    return (
        ""
        if not name.is_plain or re.search(r"= *\d", comment)
        else "Logical operators ="
        if is_logical
        else f"H{name.kind}" * bool(name.kind)
    )


def kinds_of(names: list[Name]) -> list[str]:
    """Of the blocks of one matrix. Either all have one, or none."""
    if {name.kind for name in names} == {"x", "z"}:
        return [name.kind for name in names]
    kinds = [name.sure_kind for name in names]
    if len(kinds) == 2 and kinds[1] and not kinds[0]:
        return ["xz".replace(kinds[1], ""), kinds[1]]
    return kinds if all(kinds) else [""] * len(names)


def chosen(names: list[Name], wanted: str = "") -> list[Name]:
    """Of the matrices in one file, those that hold checks. `wanted` is "x" or "z", if only that is needed."""
    names = [name for name in names if not name.says_other]
    pairs = [name for name in names if name.sure_kind], [name for name in names if name.kind]
    likely = next((pair for pair in pairs if sorted(name.kind for name in pair) == ["x", "z"]), None)
    likely = likely or [name for name in names if name.says_checks or name.is_plain] or names
    if wanted and len(own := [name for name in likely if name.kind == wanted]) == 1:
        return own
    if not 1 <= len(likely) <= 2 - bool(wanted):
        found = ", ".join(name.text for name in names[:8]) or "none"
        raise ValueError(f"expected one matrix of checks, or two named hx and hz, but it has {found}.")
    return likely
