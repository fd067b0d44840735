"""Chooses the score for a search, by trying the scores on one good schedule."""

import numpy as np

from dstrellis.scheduling.gates import Tying
from dstrellis.scheduling.optimized.scores.beam import BeamScorer
from dstrellis.scheduling.optimized.scores.fault_list import FaultLister
from dstrellis.scheduling.optimized.scores.patterns import PatternScorer
from dstrellis.scheduling.optimized.scores.scorer import Scorer
from dstrellis.scheduling.optimized.settings import OptimizerSettings

_NARROWEST_BEAM = 30
_GROWTH_OF_BEAM = 3
# A walk soon learns to exploit whatever its beam misses. So a beam is wide enough only if it finds this share of what
# a wider one finds.
_NEARLY_ALL = 0.99
_CLEARLY_LESS = 0.8  # Sampled patterns are noisy, so they replace a beam only if it finds under this share of theirs.
_LEAST_SCORES_A_SEARCH = 1000  # A wider beam is of no use if it leaves steps for fewer schedules than this.


def _largest_set(code_distance: int) -> int:
    """The size up to which logical sets are counted.

    It is even, since a set of odd size fails with as many faults as one that is a fault larger. At a small even
    distance it is two more, or else the search would trade a few of the smallest sets for very many of the next.
    """
    if code_distance in (2, 4, 6):
        return code_distance + 2
    return code_distance + code_distance % 2


def _score_and_cost(scorer: Scorer, tying: Tying, layers: np.ndarray) -> tuple[float, int]:
    steps_before = scorer.steps
    score = scorer.score(tying, layers)
    return score, scorer.steps - steps_before + 1


def choose_scorer(
    faults: FaultLister, tying: Tying, layers: np.ndarray, code_distance: int, settings: OptimizerSettings
) -> tuple[Scorer, int]:
    """Returns the scorer, and the steps that one score takes.

    That is the narrowest beam that finds about as much as a wider one. If no affordable beam does, it is the widest
    of them, unless the code's distance is large and sampled patterns find clearly more.
    """
    largest = _largest_set(code_distance)
    affordable_steps = settings.steps / _LEAST_SCORES_A_SEARCH
    beam = BeamScorer(tying.gates, faults, largest, _NARROWEST_BEAM)
    score, cost = _score_and_cost(beam, tying, layers)
    while _GROWTH_OF_BEAM * beam.width < affordable_steps:
        wider = BeamScorer(tying.gates, faults, largest, _GROWTH_OF_BEAM * beam.width)
        wider_score, wider_cost = _score_and_cost(wider, tying, layers)
        if score > _NEARLY_ALL * wider_score:
            return beam, cost
        if wider_cost > affordable_steps:
            break
        beam = wider
        score = wider_score
        cost = wider_cost

    if code_distance >= settings.large_distance:
        patterns = PatternScorer(tying.gates, faults, largest)
        patterns_score, patterns_cost = _score_and_cost(patterns, tying, layers)
        if score <= _CLEARLY_LESS * patterns_score:
            return patterns, patterns_cost
    return beam, cost
