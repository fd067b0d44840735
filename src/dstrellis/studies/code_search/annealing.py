"""Anneals within a family of codes, towards a given distance and then towards a narrower trellis."""

import math
import random
from typing import Any, Protocol

import numpy as np

from dstrellis.codes.convolutional.code import ConvolutionalCode
from dstrellis.codes.convolutional.kernels.operators import LOGICALS
from dstrellis.studies.code_search.front import Found, Limits, best_of, is_beaten

_STEPS_A_CODE = 3_000_000  # A code that needs more is passed over.
_OVERHEAD = 1200  # steps for each qubit of a frame: about the time that Python takes to build a code
_WORSE = 4.0  # by which a logical operator counts more for each qubit that it lacks
_SHORTFALL = 1.0  # for missing the distance at all, so that no narrower trellis makes up for it
_HEAT = 0.35
_COOLING = 0.15
_RESTARTS = 2


class Family(Protocol):
    name: str
    frame: int
    narrowing: float  # the cost of the log of the width

    def start(self, chance: random.Random) -> Any: ...
    def moved(self, state: Any, chance: random.Random) -> Any: ...
    def code(self, state: Any) -> ConvolutionalCode: ...


def anneal(family: Family, limits: Limits, distance: int, steps: float, seed: int) -> list[Found]:
    """Also keeps the best that it passes on the way, of any distance from 3 on."""
    chance = random.Random(seed)
    found = list[Found]()
    dangers = _WORSE ** np.arange(distance - 1, -1, -1)
    for _ in range(_RESTARTS):
        state = family.start(chance)
        energy = math.inf
        spent = 0
        while (done := spent * _RESTARTS / steps) < 1:
            bar = energy - _HEAT * _COOLING**done * math.log(1 - chance.random())
            code = family.code(trial := family.moved(state, chance))
            spent = spent + _OVERHEAD * family.frame
            excess = max(code.memory - limits.memory, 0) + max(code.width - limits.width, 0)
            if (cost := family.narrowing * math.log1p(code.width) + excess) > bar:
                continue
            operators = code._light_operators(_STEPS_A_CODE)
            # Each counts at least as much as the heaviest, so this many already rule the move out.
            enough = int(math.exp(min(bar - cost, 30))) + 1
            counts = operators.counts(distance - 1, enough=enough)[LOGICALS]
            if operators.steps_left > 0 and counts.sum() < enough:
                if (cost := cost + math.log1p(counts @ dangers) + _SHORTFALL * counts.any()) <= bar:
                    state = trial
                    energy = cost
                least = int(np.flatnonzero(counts)[0]) if counts.any() else distance
                costs = -least, -float(code.rate), max(code.weights), code.width, code.memory
                if least >= 3 and not excess and not is_beaten(costs, found):
                    exact = code._light_operators(100 * _STEPS_A_CODE).least_weight()
                    found = best_of([*found, Found.of(code, exact, family.name)]) if exact.upper else found
            spent += _STEPS_A_CODE - operators.steps_left
    return found
