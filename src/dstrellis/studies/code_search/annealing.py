"""Anneals within a family of codes, towards a given distance and then towards a narrower trellis.

A code's *energy* has two parts. One is quick to find, and grows with the trellis's width. The other counts the logical
operators that are lighter than the wanted distance, and takes nearly all of the time. So the energy that a move must
stay under is drawn first, and the count is skipped or cut short as soon as the move cannot.
"""

import math
import random
from typing import Any, Protocol

import numpy as np

from dstrellis.codes.convolutional.code import ConvolutionalCode
from dstrellis.codes.convolutional.kernels.operators import LOGICALS
from dstrellis.studies.code_search.front import FoundCode, Limits, best_of, costs_of, is_beaten

_STEPS_PER_CODE = 3_000_000  # A code whose count needs more is passed over.
_STEPS_PER_PROOF = 100 * _STEPS_PER_CODE  # For the exact distance of a code that is worth keeping, which is rare.
_STEPS_PER_QUBIT = 1200  # Of a frame. It is about the time that Python takes to build a code.
_LIGHTER_FACTOR = 4.0  # A logical operator counts so many times more for each qubit that it lacks.
_SHORTFALL = 1.0  # The energy for missing the distance at all, so that no narrower trellis makes up for it.
_FIRST_TEMPERATURE = 0.35
_COOLING = 0.15  # The last temperature over the first.
_RUNS = 2  # They share the steps, in case one gets stuck.
_LEAST_DISTANCE = 3  # A code with less corrects nothing, and is not kept.


class CodeFamily(Protocol):
    """What the annealer needs of a family. A *state* is whatever the family makes its codes from."""

    name: str
    frame: int

    def start(self, chance: random.Random) -> Any: ...
    def moved(self, state: Any, chance: random.Random) -> Any: ...
    def code(self, state: Any) -> ConvolutionalCode: ...


def _excess(code: ConvolutionalCode, limits: Limits) -> float:
    """How far a code is past the limits. The annealer may pass through such codes, at that much energy."""
    return max(code.memory - limits.memory, 0) + max(code.width - limits.width, 0)


def _count_light_logicals(code: ConvolutionalCode, distance: int, allowance: float) -> tuple[np.ndarray | None, int]:
    """Counts a code's logical operators of each weight below the distance. Also returns the steps that this took.

    The counts are None if they would surely add more energy than the allowance, or if the steps ran out.
    """
    operators = code._light_operators(_STEPS_PER_CODE)
    # Each counts at least as much as the heaviest, so this many already rule the move out.
    too_many = int(math.exp(min(allowance, 30))) + 1
    counts = operators.counts(distance - 1, enough=too_many)[LOGICALS]
    is_complete = operators.steps_left > 0 and counts.sum() < too_many
    return (counts if is_complete else None), _STEPS_PER_CODE - operators.steps_left


def _kept_if_best(found: list[FoundCode], code: ConvolutionalCode, distance: int, family: str) -> list[FoundCode]:
    """Adds a code, whose distance is at least this, to the best so far unless one of those beats it."""
    costs = costs_of(distance, float(code.rate), max(code.weights), code.width, code.memory)
    if distance < _LEAST_DISTANCE or is_beaten(costs, found):
        return found
    exact = code._light_operators(_STEPS_PER_PROOF).least_weight()
    return best_of([*found, FoundCode.of(code, exact, family)]) if exact.upper else found


def anneal(family: CodeFamily, limits: Limits, distance: int, steps: float, seed: int) -> list[FoundCode]:
    """Anneals towards a distance. Returns the best codes that it passed on the way, whatever their distances."""
    chance = random.Random(seed)
    found: list[FoundCode] = []
    importance_by_weight = _LIGHTER_FACTOR ** np.arange(distance - 1, -1, -1)
    for _ in range(_RUNS):
        state = family.start(chance)
        energy = math.inf
        spent = 0
        while (progress := spent * _RUNS / steps) < 1:
            temperature = _FIRST_TEMPERATURE * _COOLING**progress
            most_energy = energy - temperature * math.log(1 - chance.random())  # This is Metropolis's rule.
            trial = family.moved(state, chance)
            code = family.code(trial)
            spent += _STEPS_PER_QUBIT * family.frame
            excess = _excess(code, limits)
            size_energy = math.log1p(code.width) + excess
            if size_energy > most_energy:
                continue

            counts, counting_steps = _count_light_logicals(code, distance, most_energy - size_energy)
            spent += counting_steps
            if counts is None:
                continue
            trial_energy = size_energy + math.log1p(counts @ importance_by_weight) + _SHORTFALL * counts.any()
            if trial_energy <= most_energy:
                state = trial
                energy = trial_energy
            if not excess:
                reached = int(np.flatnonzero(counts)[0]) if counts.any() else distance
                found = _kept_if_best(found, code, reached, family.name)
    return found
