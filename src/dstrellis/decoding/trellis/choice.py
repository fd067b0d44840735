"""What the method "auto" picks: the full trellis if that is about as quick as the search, and otherwise the search.

Costs are counted in *state updates* of the full trellis. Nothing is timed, so every machine picks the same.
"""

import math

import numpy as np

from dstrellis.core.problem import Problem
from dstrellis.decoding.trellis.exact.dense import TooWide
from dstrellis.decoding.trellis.exact.engine import ExactEngine
from dstrellis.decoding.trellis.exact.ordering import column_order
from dstrellis.decoding.trellis.long.engine import PrunedSearch

# The full trellis updates this many states in the time that the search spends on a lone fault, and on a branching.
_STATES_PER_FAULT = 6000
_STATES_PER_BRANCHING = 1500
_ALWAYS_CHEAP = 8192  # So few states are affordable, however rare the faults are.
_LEAST_STATES_PER_COLUMN = 16  # If the budget has fewer than this, it is not worth looking for an order.
_MOST_COLUMNS_TO_ORDER = 50_000  # Past this, looking for an order would itself be slow.
_SPARE_BITS = 3  # The widest cut can be this much wider than the average, and still fit the budget.


def expected_faults(problem: Problem) -> float:
    """The mean number of mechanisms in a shot that take their less likely value."""
    return float(np.minimum(problem.priors, 1 - problem.priors).sum())


def _exact_within(problem: Problem, budget: float) -> tuple[str, ExactEngine] | None:
    """Finds an exact method that takes at most `budget` state updates a shot, if there is one."""
    if problem.num_mechanisms > min(budget / _LEAST_STATES_PER_COLUMN, _MOST_COLUMNS_TO_ORDER):
        return None
    widest = int(math.log2(budget / max(problem.num_mechanisms, 1))) + _SPARE_BITS
    exact = ExactEngine(problem, column_order(problem.checks, give_up_past=widest))
    try:
        if exact.trellis.num_states > budget:
            return None
    except TooWide:
        return None
    try:
        class_states = exact.class_trellis.num_states
    except TooWide:
        return "viterbi", exact
    # The search sums each class, and Viterbi does not. So where classes can be summed at all, Viterbi is no choice.
    return ("ml", exact) if class_states <= budget else None


def choose_method(problem: Problem, effort: float) -> tuple[str, ExactEngine | PrunedSearch]:
    """Picks the method for a problem, and returns its name and the engine that runs it."""
    budget = effort * max(_ALWAYS_CHEAP, _STATES_PER_FAULT * expected_faults(problem))
    if choice := _exact_within(problem, budget):
        return choice
    search = PrunedSearch(problem, effort)
    if problem.num_mechanisms <= _MOST_COLUMNS_TO_ORDER:
        # Where faults crowd each other, the search costs far more than their number suggests.
        measured_budget = _STATES_PER_BRANCHING * search.usual_branchings
        if measured_budget > budget and (choice := _exact_within(problem, measured_budget)):
            return choice
    return "search", search
