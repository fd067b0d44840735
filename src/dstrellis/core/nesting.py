"""The limit on loops within loops, for circuits and error models alike."""

import re

MAX_NESTING = 256


def refuse_nested_past_limit(depth: int, what: str) -> None:
    if depth > MAX_NESTING:
        raise ValueError(f"{what} nests its repeat blocks more than {MAX_NESTING} deep, which is the limit.")


def refuse_deeply_nested_text(text: str, what: str) -> None:
    """stim's parsers recurse, and crash the process if the stack runs out."""
    if text.count("{") > MAX_NESTING:
        depth = 0
        for brace in re.findall(r"\[[^\]\n]*\]?|#.*|([{}])", text):  # Tags and comments may hold braces.
            depth += (brace == "{") - (brace == "}")
            refuse_nested_past_limit(depth, what)
