"""Reads the loops of an error model, and makes a short model that has the same windows.

A *turn* is one run of a loop's body. It *shifts* the numbers of the detectors by a fixed amount, and its *extent* is
how many detectors it reaches from its start, which is more than the shift because it overlaps the next turn.
"""

import collections
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import stim

from dstrellis.core.limits import MAX_DETECTORS, MAX_MECHANISMS, refuse_nested_past_limit, refuse_past, unrolled_size

_MANY_TURNS = 32  # A loop with fewer is not worth a longer stride.
_LONGEST_PERIOD = 8  # In shifts of the main loop. A longer period would make the windows too long.


class ModelPart(NamedTuple):
    """A loop, or the instructions between two loops."""

    body: "stim.DetectorErrorModel | tuple[ModelPart, ...]"  # In parts if it has loops of its own.
    turns: int
    shift: int  # Of one turn.
    extent: int  # Of one turn.
    is_loop: bool

    @property
    def inner(self) -> "tuple[ModelPart, ...]":
        return self.body if isinstance(self.body, tuple) else ()


Parts = tuple[ModelPart, ...]


class DetectorSpan(NamedTuple):
    shift: int
    extent: int


class WindowRepeat(NamedTuple):
    """A run of a short model's windows that comes several times in the long experiment."""

    first: int  # The index of its first window in the short model.
    windows: int
    times: int  # Beyond the first.

    @property
    def added_windows(self) -> int:
        return self.windows * self.times


def has_loop(model: object) -> bool:
    return isinstance(model, stim.DetectorErrorModel) and any(isinstance(item, stim.DemRepeatBlock) for item in model)


def span(parts: Parts) -> DetectorSpan:
    """Measures a run of parts, with all their turns."""
    shift = 0
    extent = 0
    for part in parts:
        if part.extent and part.turns:
            extent = max(extent, shift + (part.turns - 1) * part.shift + part.extent)
        shift += part.turns * part.shift
    return DetectorSpan(shift, extent)


def _plain_parts(instructions: stim.DetectorErrorModel) -> list[ModelPart]:
    """Makes one part of some instructions that have no loop, or none if they do nothing."""
    mechanisms, shift = unrolled_size(instructions)
    if mechanisms or shift or instructions.num_detectors:
        return [ModelPart(instructions, 1, shift, instructions.num_detectors, is_loop=False)]
    return []


def parts_of(block: stim.DetectorErrorModel, depth: int = 0) -> Parts:
    """Splits a model at its loops."""
    refuse_nested_past_limit(depth, "The error model")
    parts: list[ModelPart] = []
    done = 0
    for place, item in enumerate(block):
        if isinstance(item, stim.DemInstruction):
            continue
        parts += _plain_parts(block[done:place])
        done = place + 1
        inner = parts_of(item.body_copy(), depth + 1) if item.repeat_count else ()
        if not inner:
            continue
        loop = inner[0] if len(inner) == 1 else ModelPart(inner, 1, *span(inner), is_loop=True)
        turns = loop.turns * item.repeat_count
        if parts and parts[-1].body == loop.body:  # stim ends a nested loop in this way.
            turns += parts.pop().turns
        parts.append(loop._replace(turns=turns, is_loop=bool(loop.shift and loop.extent)))
    return (*parts, *_plain_parts(block[done:]))


def _walk(parts: Parts, runs: int = 1) -> Iterator[tuple[ModelPart, int]]:
    """Yields every part at any depth, and how often its body runs in all."""
    for part in parts:
        yield part, runs * part.turns
        yield from _walk(part.inner, runs * part.turns)


def _is_innermost_long_loop(part: ModelPart) -> bool:
    is_long = part.is_loop and part.turns >= _MANY_TURNS
    return is_long and not any(_is_innermost_long_loop(inner) for inner, _ in _walk(part.inner))


def period(parts: Parts) -> int:
    """Finds a number of detectors such that, within a long loop, windows a multiple of it apart are equal."""
    loops = [(part, runs) for part, runs in _walk(parts) if _is_innermost_long_loop(part)]
    if not loops:
        loops = [(part, runs) for part, runs in _walk(parts) if part.is_loop and not part.inner]
    if not loops:
        return 1
    main_loop, _ = max(loops, key=lambda loop: loop[0].shift * loop[1])  # The one with the most detectors.
    common = math.lcm(*(part.shift for part, _ in loops))
    return common if common <= _LONGEST_PERIOD * main_loop.shift else main_loop.shift


def with_few_turns(parts: Parts, most: int) -> stim.DetectorErrorModel:
    """Rebuilds the model with about `most` turns of each loop at most. Nested loops share that number."""
    dem = stim.DetectorErrorModel()
    for part in parts:
        body = with_few_turns(part.body, most) if isinstance(part.body, tuple) else part.body
        inner_turns = max((min(inner.turns, most) for inner, _ in _walk(part.inner)), default=1)
        dem += body * min(part.turns, max(most // inner_turns, 2))
    return dem


def _unseen_mechanisms(instructions: stim.DetectorErrorModel) -> Iterator[tuple[int, float]]:
    """Yields the observables, as bits, and the probability of each mechanism that flips no detector."""
    for item in instructions:
        if isinstance(item, stim.DemInstruction) and item.type == "error":
            counts = collections.Counter(map(str, item.targets_copy()))
            flipped = [target for target, count in counts.items() if count % 2 and target != "^"]
            if not any(target.startswith("D") for target in flipped):
                yield sum(1 << int(target[1:]) for target in flipped), item.args_copy()[0]


def unseen_effects(parts: Parts) -> tuple[int, float]:
    """Adds up the mechanisms that no detector sees, over all turns.

    Returns:
        The observables that they most likely flip, as bits, and the gap to the next likeliest outcome.
    """
    flips = 0
    strengths = collections.defaultdict[int, float](float)  # By observables. Equal mechanisms add in -ln(1 - 2p).
    for part, runs in _walk(parts):
        if isinstance(part.body, tuple) or not runs:
            continue
        for observables, chance in _unseen_mechanisms(part.body):
            if chance > 0.5 and runs % 2:
                flips ^= observables
            rare = min(chance, 1 - chance)
            strengths[observables] += -runs * math.log1p(-2 * rare) if rare < 0.5 else math.inf
    strengths.pop(0, None)
    with np.errstate(divide="ignore"):
        gap = -np.log(np.tanh(max(strengths.values(), default=0) / 2))  # This is ln((1 - p) / p).
    return flips, float(gap)


class ShortenedLoops:
    """A model with as many turns taken out of its loops as can be, while it keeps every different window.

    Attributes:
        dem: The short model.
        repeats: Which of its windows, repeated, give those of the long model.
        turns: The turns that each part kept, in the order in which they run.
        shift: The short model's shift of the detectors.
    """

    def __init__(self, parts: Parts, stride: int, length: int) -> None:
        self.dem = stim.DetectorErrorModel()
        self.repeats: list[WindowRepeat] = []
        self.turns: list[int] = []
        self.shift = 0
        self._extent = 0
        self._num_mechanisms = 0
        self._stride = stride
        self._length = length
        self._add(parts)

    def _shorten(self, loop: ModelPart) -> int:
        """Takes whole periods out of a loop that starts here, records them as a repeat, and returns the turns left."""
        # From this window on, each mechanism that starts in it is the loop's own.
        first_window = -(-max(self._extent, self.shift + loop.extent) // self._stride)
        period_length = math.lcm(self._stride, loop.shift)
        windows_per_period = period_length // self._stride
        turns_per_period = period_length // loop.shift
        # One period's windows must lie wholly inside the turns that stay.
        last_window_end = (first_window + windows_per_period - 1) * self._stride + self._length
        fewest_turns = 2 + (last_window_end - self.shift) // loop.shift
        periods = max(loop.turns - fewest_turns, 0) // turns_per_period
        if periods:
            self.repeats.append(WindowRepeat(first_window, windows_per_period, periods))
        return loop.turns - periods * turns_per_period

    def _add(self, parts: Parts) -> None:
        for part in parts:
            turns = self._shorten(part) if part.is_loop else part.turns
            self.turns.append(turns)
            if isinstance(part.body, tuple):
                for _ in range(turns):
                    self._add(part.body)
                continue
            added = span((part._replace(turns=turns),))
            self._extent = max(self._extent, self.shift + added.extent)
            self.shift += added.shift
            self._num_mechanisms += turns * part.body.num_errors
            refuse_past(self._num_mechanisms, MAX_MECHANISMS, "or more mechanisms that cannot be folded")
            refuse_past(max(self.shift, len(self.turns)), MAX_DETECTORS, "or more detectors that cannot be folded")
            self.dem += part.body * turns
