"""The loops of an error model, and short models that have the same windows."""

import collections
import functools
import math
import operator
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import stim

from dstrellis.core.limits import MAX_DETECTORS, MAX_MECHANISMS, refuse_nested_past_limit, refuse_past, unrolled_size

_MANY_TURNS = 32  # A loop with fewer is not worth a longer stride.
_LONGEST_PERIOD = 8  # times the main loop's own


class Part(NamedTuple):
    """A loop, or the instructions between two."""

    body: "stim.DetectorErrorModel | tuple[Part, ...]"  # with no loop in it, or else in parts
    turns: int
    shift: int  # of the detectors, in each turn
    extent: int  # how many detectors one turn reaches, from its start
    is_loop: bool

    @property
    def inner(self) -> "tuple[Part, ...]":
        return self.body if isinstance(self.body, tuple) else ()


Parts = tuple[Part, ...]


class Repeat(NamedTuple):
    first: int  # window, counted as if the earlier repeats were left out
    windows: int
    times: int  # beyond the first


def has_loop(model: object) -> bool:
    return isinstance(model, stim.DetectorErrorModel) and any(isinstance(item, stim.DemRepeatBlock) for item in model)


def span(parts: Parts) -> tuple[int, int]:
    """The shift and the extent of them all."""
    shift = extent = 0
    for part in parts:
        if part.extent and part.turns:
            extent = max(extent, shift + (part.turns - 1) * part.shift + part.extent)
        shift += part.turns * part.shift
    return shift, extent


def parts_of(block: stim.DetectorErrorModel, depth: int = 0) -> Parts:
    refuse_nested_past_limit(depth, "The error model")
    parts = list[Part]()
    done = 0
    for place, item in [*enumerate(block), (len(block), None)]:
        if isinstance(item, stim.DemInstruction):
            continue
        size, shift = unrolled_size(flat := block[done:place])
        parts += [Part(flat, 1, shift, flat.num_detectors, False)] * bool(size or shift or flat.num_detectors)
        done = place + 1
        if item is not None and item.repeat_count and (inner := parts_of(item.body_copy(), depth + 1)):
            one = inner[0] if len(inner) == 1 else Part(inner, 1, *span(inner), True)
            earlier = parts.pop().turns if parts and parts[-1].body == one.body else 0  # as stim ends a nested loop
            parts.append(
                one._replace(turns=earlier + one.turns * item.repeat_count, is_loop=bool(one.shift and one.extent))
            )
    return tuple(parts)


def _walk(parts: Parts, runs: int = 1) -> Iterator[tuple[Part, int]]:
    """Every part at any depth, and how often its body runs in all."""
    for part in parts:
        yield part, runs * part.turns
        yield from _walk(part.inner, runs * part.turns)


def period(parts: Parts) -> int:
    """Windows that lie a multiple of this apart are equal, within a long loop."""

    def is_long(part: Part) -> bool:
        return part.is_loop and part.turns >= _MANY_TURNS and not any(is_long(each) for each, _ in _walk(part.inner))

    loops = [(part, runs) for part, runs in _walk(parts) if is_long(part)]
    loops = loops or [(part, runs) for part, runs in _walk(parts) if part.is_loop and not part.inner]
    shifts = [part.shift for part, runs in sorted(loops, key=lambda loop: -loop[1] * loop[0].shift)] or [1]
    return common if (common := math.lcm(*shifts)) <= _LONGEST_PERIOD * shifts[0] else shifts[0]


def with_few_turns(parts: Parts, most: int) -> stim.DetectorErrorModel:
    dem = stim.DetectorErrorModel()
    for part in parts:
        body = with_few_turns(part.body, most) if isinstance(part.body, tuple) else part.body
        share = max((min(each.turns, most) for each, _ in _walk(part.inner)), default=1)
        dem += body * min(part.turns, max(most // share, 2))
    return dem


def unseen_effects(parts: Parts) -> tuple[int, float]:
    """Of the mechanisms that no detector sees: the observables that they likely flip, as bits, and the least gap."""
    flips = 0
    weights = collections.defaultdict[int, float](float)
    for part, runs in _walk(parts):
        for item in () if isinstance(part.body, tuple) or not runs else part.body:
            if not isinstance(item, stim.DemInstruction) or item.type != "error":
                continue
            words = [word for word, count in collections.Counter(map(str, item.targets_copy())).items() if count % 2]
            if not any(word[0] == "D" for word in words):
                bits = functools.reduce(operator.xor, (1 << int(word[1:]) for word in words if word != "^"), 0)
                rare = min(chance := item.args_copy()[0], 1 - chance)
                flips ^= bits * (chance > 0.5) * (runs % 2)
                weights[bits] -= runs * math.log1p(-2 * rare) if rare < 0.5 else -math.inf
    weights.pop(0, None)
    with np.errstate(divide="ignore"):
        return flips, float(-np.log(np.tanh(max(weights.values(), default=0) / 2)))


class Shortened:
    """`dem` has fewer turns, and `repeats` says which of its windows, repeated, give those of the long model."""

    def __init__(self, parts: Parts, stride: int, length: int) -> None:
        self.dem = stim.DetectorErrorModel()
        self.repeats = list[Repeat]()
        self.turns = list[int]()
        self.shift = self._extent = self._size = 0
        self._stride = stride
        self._length = length
        self._add(parts)

    def _fewer_turns(self, loop: Part) -> int:
        # From this window on, each mechanism that starts in it is the loop's own.
        first = -(-max(self._extent, self.shift + loop.extent) // self._stride)
        common = math.lcm(self._stride, loop.shift)
        windows = common // self._stride
        turns = common // loop.shift
        least = 2 + ((first + windows - 1) * self._stride + self._length - self.shift) // loop.shift
        if times := max(loop.turns - least, 0) // turns:
            self.repeats.append(Repeat(first, windows, times))
        return loop.turns - times * turns

    def _add(self, parts: Parts) -> None:
        for part in parts:
            self.turns.append(turns := self._fewer_turns(part) if part.is_loop else part.turns)
            if isinstance(part.body, tuple):
                for _ in range(turns):
                    self._add(part.body)
                continue
            shift, extent = span((part._replace(turns=turns),))
            self._extent, self.shift = max(self._extent, self.shift + extent), self.shift + shift
            self._size += turns * part.body.num_errors
            refuse_past(self._size, MAX_MECHANISMS, "or more mechanisms that cannot be folded")
            refuse_past(max(self.shift, len(self.turns)), MAX_DETECTORS, "or more detectors that cannot be folded")
            self.dem += part.body * turns
