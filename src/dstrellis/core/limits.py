"""The largest error model that is taken.

A short file with loops can stand for an enormous model. So these limits are checked before anything is unrolled.
"""

import re

import stim

MAX_MECHANISMS = 4_000_000
MAX_TARGETS = 40_000_000
MAX_DETECTORS = 1_000_000
MAX_OBSERVABLES = 100_000
MAX_NESTING = 256  # loops within loops, in circuits and error models alike

# Tags and comments may hold braces of their own, so they are matched first and then passed over.
_TAG_COMMENT_OR_BRACE = re.compile(r"\[[^\]\n]*\]?|#.*|(?P<brace>[{}])")


def refuse_past(count: int, limit: int, things: str) -> None:
    """Raises ValueError if the model has more of these things than the limit allows."""
    if count > limit:
        raise ValueError(f"The error model has {count:,} {things}, and the limit is {limit:,}.")


def refuse_nested_past_limit(depth: int, what: str) -> None:
    """Raises ValueError if loops are nested too deeply. `what` starts the message, as in "The circuit"."""
    if depth > MAX_NESTING:
        raise ValueError(f"{what} nests its repeat blocks more than {MAX_NESTING} deep, which is the limit.")


def refuse_deeply_nested_text(text: str, what: str) -> None:
    """Checks the nesting before stim reads the text. Its parsers recurse, and crash if the stack runs out."""
    if text.count("{") <= MAX_NESTING:
        return
    depth = 0
    for match in _TAG_COMMENT_OR_BRACE.finditer(text):
        if match["brace"] == "{":
            depth += 1
            refuse_nested_past_limit(depth, what)
        elif match["brace"] == "}":
            depth -= 1


def unrolled_size(block: stim.DetectorErrorModel, depth: int = 0) -> tuple[int, int]:
    """Counts a model's mechanisms, and the total shift of its detectors, without unrolling its loops.

    stim's own counts are not used, because they wrap around at 2**64.
    """
    refuse_nested_past_limit(depth, "The error model")
    mechanisms = 0
    shift = 0
    for item in block:
        if isinstance(item, stim.DemRepeatBlock):
            body_mechanisms, body_shift = unrolled_size(item.body_copy(), depth + 1)
            mechanisms += item.repeat_count * body_mechanisms
            shift += item.repeat_count * body_shift
        elif item.type == "error":
            mechanisms += 1
        elif item.type == "shift_detectors":
            shift += sum(item.targets_copy())  # type: ignore[arg-type]
    return mechanisms, shift


def refuse_oversized(dem: stim.DetectorErrorModel) -> None:
    """Raises ValueError if the model has too many mechanisms, detectors or observables."""
    mechanisms, shift = unrolled_size(dem)
    refuse_past(mechanisms, MAX_MECHANISMS, "mechanisms")
    refuse_past(max(shift, dem.num_detectors), MAX_DETECTORS, "detectors")
    refuse_past(dem.num_observables, MAX_OBSERVABLES, "observables")
