"""The loops of an error model, and short models that stand for it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import stim

from dstrellis.trellis.merging import Merging
from dstrellis.trellis.problem import Problem, problem_from_dem, unrolled_size

_FEWEST_TURNS = 32  # A loop with fewer is not worth a longer stride.
_LONGEST_PERIOD = 8  # times the main loop's own


class Loop(NamedTuple):
    place: int  # among the model's instructions
    body: stim.DetectorErrorModel
    shift: int  # of the detectors, in each turn
    turns: int


class Repeat(NamedTuple):
    window: int
    times: int  # beyond the first


class Folding:
    """Only the outermost loops count. Those inside them are unrolled."""

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        self.dem, self.loops = dem, list[Loop]()
        self.num_mechanisms, self.total_shift = unrolled_size(dem)
        for place, item in enumerate(dem):
            if isinstance(item, stim.DemRepeatBlock):
                body = item.body_copy()
                if (shift := unrolled_size(body)[1]) and body.num_detectors:
                    self.loops.append(Loop(place, body, shift, item.repeat_count))

    @property
    def period(self) -> int:
        """Windows that lie a multiple of this apart are equal, within a long loop."""
        if not self.loops:
            return 1
        main = max(self.loops, key=lambda loop: loop.turns * loop.shift).shift
        common = math.lcm(main, *(loop.shift for loop in self.loops if loop.turns >= _FEWEST_TURNS))
        return common if common <= _LONGEST_PERIOD * main else main

    @property
    def ending(self) -> int:
        """The detectors after the last loop's last turn."""
        after = self.dem[self.loops[-1].place + 1 :]
        return max(after.num_detectors, self.loops[-1].body.num_detectors - self.loops[-1].shift, 0)

    def _before(self, turns: Sequence[int]) -> stim.DetectorErrorModel:
        """All that comes before the first loop which has no number."""
        result, done = stim.DetectorErrorModel(), 0
        for loop, count in zip(self.loops, turns, strict=False):
            result += self.dem[done : loop.place] + loop.body * count
            done = loop.place + 1
        return result + self.dem[done : self.loops[len(turns)].place if len(turns) < len(self.loops) else None]

    def problem(self, turns: Sequence[int]) -> Problem:
        """With so many turns of each loop, and with equal mechanisms merged."""
        return Merging(problem_from_dem(self._before(turns))).problem

    def shortened(self, turns: Sequence[int], stride: int, length: int) -> tuple[list[int], list[Repeat]]:
        """Fewer turns, and the windows of that model which, repeated, give the windows of the long one."""
        fewer, repeats = list[int](), list[Repeat]()
        for loop, count in zip(self.loops, turns, strict=True):
            before = self._before(fewer)
            # From this window on, each mechanism that starts in it is the loop's own.
            window = -(-(before + loop.body).num_detectors // stride)
            least = 2 + (window * stride + length - unrolled_size(before)[1]) // loop.shift
            times = 0 if stride % loop.shift else max(count - least, 0) * loop.shift // stride
            fewer.append(count - times * stride // loop.shift)
            repeats += [Repeat(window, times)] * (times > 0)
        return fewer, repeats
