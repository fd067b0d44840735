"""Anneals the layers of a cycle's gates, at a fixed temperature. The cost is the broken rules plus the confusions."""

import numpy as np

from dstrellis.core.jit.compiling import inlined, kernel
from dstrellis.core.jit.views import unchecked
from dstrellis.scheduling.guarded.kernels.confusions import VARIABLE, ConfusionScratch, GuardedCycle, count_confusions
from dstrellis.scheduling.kernels.rules import RuleTables, random_below, violations_of

# The chance in 100 of accepting each further unit of cost, while only the rules count, and then with faults too.
_HEAT_FOR_RULES = 5
_HEAT_WITH_FAULTS = 20
_COST_OF_A_VIOLATION_WITH_FAULTS = 4  # in confusions
_PERCENT_OF_MOVES_ON_SUSPECTS = 90
_TRIES_TO_FIND_A_VIOLATION = 4
_STEPS_A_TRY = 2
_STEPS_A_MOVE = 6
_NO_LIMIT = 1 << 40
_NO_PARTNER = -1


@inlined
def _move(rules: RuleTables, values: np.ndarray, variable: int, layer: int) -> int:
    """Moves a variable, and returns the change in the number of broken rules."""
    before = violations_of(rules, values, variable)
    values[variable] = layer
    return violations_of(rules, values, variable) - before


@kernel
def anneal(
    rule_arrays: RuleTables,
    siblings: np.ndarray,
    cycle_arrays: GuardedCycle,
    scratch_arrays: ConfusionScratch,
    values: np.ndarray,
    depth: int,
    violations: int,
    budget: int,
    random: np.ndarray,
    suspects: np.ndarray,
) -> tuple[int, int, int]:
    """Moves gates until no rule is broken and no faults are confused, or until the budget is spent.

    Returns those two counts, and the budget that is left. `siblings` has, for each variable, the range of those of the
    same check. `suspects` has two rows, which take turns to serve the present values and the trial.
    """
    rules = unchecked(rule_arrays)
    cycle = unchecked(cycle_arrays)
    scratch = unchecked(scratch_arrays)
    heat = _HEAT_FOR_RULES
    cost_of_a_violation = 1
    steps_a_count = 0
    if cycle.distance > 1:
        heat = _HEAT_WITH_FAULTS
        cost_of_a_violation = _COST_OF_A_VIOLATION_WITH_FAULTS
        steps_a_count = cycle.num_gates * (2 if cycle.two_qubit_faults else 1)

    row = 0
    confusions = count_confusions(cycle, values, scratch, np.int64(_NO_LIMIT), suspects[row])
    while (violations or confusions) and budget > 0:
        # Choose a variable, which is mostly one that has a part in what is wrong.
        variable = random_below(random, len(values))
        if confusions and random_below(random, 100) < _PERCENT_OF_MOVES_ON_SUSPECTS:
            gate = suspects[row, random_below(random, min(2 * confusions, suspects.shape[1]))]
            first, stop = siblings[cycle.gates[gate, VARIABLE]]
            variable = first + random_below(random, stop - first)
        elif violations:
            for _ in range(_TRIES_TO_FIND_A_VIOLATION):
                budget -= _STEPS_A_TRY
                if violations_of(rules, values, variable):
                    break
                variable = random_below(random, len(values))

        # Move it to a random layer. If its check has a gate there already, the two change places.
        old_layer = values[variable]
        new_layer = random_below(random, depth)
        partner = _NO_PARTNER
        for sibling in range(siblings[variable, 0], siblings[variable, 1]):
            if values[sibling] == new_layer:
                partner = sibling
        more_violations = _move(rules, values, variable, new_layer)
        if partner != _NO_PARTNER and partner != variable:
            more_violations += _move(rules, values, partner, old_layer)
        budget -= _STEPS_A_MOVE

        # The rise in cost that will be accepted is drawn first, so that the count can stop early.
        allowance = 0
        while random_below(random, 100) < heat:
            allowance += 1
        cost_of_violations = cost_of_a_violation * more_violations
        if cost_of_violations <= allowance + min(confusions, 1) and new_layer != old_layer:
            budget -= steps_a_count
            most_confusions = confusions + allowance - cost_of_violations
            trial_confusions = count_confusions(cycle, values, scratch, most_confusions, suspects[1 - row])
            if trial_confusions <= most_confusions:
                violations += more_violations
                confusions = trial_confusions
                row = 1 - row
                continue
        if partner != _NO_PARTNER:
            values[partner] = new_layer
        values[variable] = old_layer
    return violations, confusions, budget
