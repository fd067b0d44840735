"""What the method "auto" picks. It goes by counts alone, so every machine picks the same."""

import math

import numpy as np

from dstrellis.trellis.dense import TooWide
from dstrellis.trellis.exact import Exact
from dstrellis.trellis.ordering import column_order
from dstrellis.trellis.problem import Problem

# The pruned search spends on one fault about what the full trellis spends on this many states.
STATES_PER_FAULT = 6000
_ALWAYS_CHEAP = 8192
_MOST_COLUMNS_TO_ORDER = 50_000


def expected_faults(problem: Problem) -> float:
    return float(np.minimum(problem.priors, 1 - problem.priors).sum())


def choose_method(problem: Problem, effort: float) -> tuple[str, Exact | None]:
    """An exact method if that is about as quick as the search, with the trellis that showed it."""
    budget = effort * max(_ALWAYS_CHEAP, STATES_PER_FAULT * expected_faults(problem))
    if problem.num_mechanisms > min(budget / 16, _MOST_COLUMNS_TO_ORDER):
        return "search", None
    widest = int(math.log2(budget / max(problem.num_mechanisms, 1))) + 3
    exact = Exact(problem, column_order(problem.checks, give_up_past=widest))
    try:
        if exact.trellis.num_states > budget:
            return "search", None
    except TooWide:
        return "search", None
    try:
        # Where classes can be summed at all, Viterbi would give away what the search's sums keep.
        return ("ml" if exact.class_trellis.num_states <= budget else "search"), exact
    except TooWide:
        return "viterbi", exact
