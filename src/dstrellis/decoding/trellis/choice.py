"""What the method "auto" picks. It goes by counts alone, so every machine picks the same."""

import math

import numpy as np

from dstrellis.core.problem import Problem
from dstrellis.decoding.trellis.exact.dense import TooWide
from dstrellis.decoding.trellis.exact.engine import Exact
from dstrellis.decoding.trellis.exact.ordering import column_order
from dstrellis.decoding.trellis.long.engine import Search

# The full trellis updates this many states in the time that the search spends on a lone fault, and on a branching.
_STATES_PER_FAULT = 6000
_STATES_PER_BRANCHING = 1500
_ALWAYS_CHEAP = 8192
_MOST_COLUMNS_TO_ORDER = 50_000


def expected_faults(problem: Problem) -> float:
    return float(np.minimum(problem.priors, 1 - problem.priors).sum())


def _exact_within(problem: Problem, budget: float) -> tuple[str, Exact] | None:
    if problem.num_mechanisms > min(budget / 16, _MOST_COLUMNS_TO_ORDER):
        return None
    widest = int(math.log2(budget / max(problem.num_mechanisms, 1))) + 3
    exact = Exact(problem, column_order(problem.checks, give_up_past=widest))
    try:
        if exact.trellis.num_states > budget:
            return None
    except TooWide:
        return None
    try:
        # Where classes can be summed at all, Viterbi would give away what the search's sums keep.
        return ("ml", exact) if exact.class_trellis.num_states <= budget else None
    except TooWide:
        return "viterbi", exact


def choose_method(problem: Problem, effort: float) -> tuple[str, Exact | Search]:
    """An exact method if that is about as quick as the search, and what runs it."""
    budget = max(_ALWAYS_CHEAP, _STATES_PER_FAULT * expected_faults(problem))
    if choice := _exact_within(problem, effort * budget):
        return choice
    search = Search(problem, effort)
    if problem.num_mechanisms <= _MOST_COLUMNS_TO_ORDER:
        # Where faults crowd each other, the search costs far more than their number suggests.
        crowded = _STATES_PER_BRANCHING * search.usual_branchings
        if crowded > effort * budget and (choice := _exact_within(problem, crowded)):
            return choice
    return "search", search
