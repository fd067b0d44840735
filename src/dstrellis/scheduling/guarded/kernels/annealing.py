"""Anneals the layers of a cycle's gates. Integer arithmetic only, so every machine finds the same."""

import numpy as np

from dstrellis.core.jit.compiling import inlined, kernel
from dstrellis.core.jit.views import unchecked
from dstrellis.scheduling.guarded.kernels.faults import Circuit, Scratch, count_confusions
from dstrellis.scheduling.guarded.kernels.rules import Rules, below, violations_of


@inlined
def _move(rules: Rules, layers: np.ndarray, variable: int, layer: int) -> int:
    before = violations_of(rules, layers, variable)
    layers[variable] = layer
    return violations_of(rules, layers, variable) - before


@kernel
def anneal(
    rule_arrays: Rules,
    siblings: np.ndarray,
    circuit_arrays: Circuit,
    scratch_arrays: Scratch,
    layers: np.ndarray,
    depth: int,
    violations: int,
    budget: int,
    random: np.ndarray,
    suspects: np.ndarray,
) -> tuple[int, int, int]:
    """Moves gates until no rule is violated and no faults are confused, or the budget is spent.

    Returns those two counts and the budget left. `suspects` has two rows, for the present and the trial.
    `siblings` has, for each variable, the range of those of the same check.
    """
    rules = unchecked(rule_arrays)
    circuit = unchecked(circuit_arrays)
    scratch = unchecked(scratch_arrays)
    # The chance in 100 of accepting each further unit of cost, and the cost of a violation.
    heat, penalty = (20, 4) if circuit.distance > 1 else (5, 1)
    row = 0
    confusions = count_confusions(circuit, layers, scratch, np.int64(1 << 40), suspects[row])
    count_price = circuit.num_gates * (2 if circuit.two_qubit_faults else 1) * (circuit.distance > 1)
    while (violations or confusions) and budget > 0:
        variable = below(random, len(layers))
        if confusions and below(random, 100) < 90:
            suspect = circuit.gates[suspects[row, below(random, min(2 * confusions, suspects.shape[1]))], 3]
            variable = siblings[suspect, 0] + below(random, siblings[suspect, 1] - siblings[suspect, 0])
        elif violations:
            for _ in range(4):
                budget -= 2
                if violations_of(rules, layers, variable):
                    break
                variable = below(random, len(layers))
        old = layers[variable]
        new = below(random, depth)
        partner = -1
        for sibling in range(siblings[variable, 0], siblings[variable, 1]):
            if layers[sibling] == new:
                partner = sibling
        change = _move(rules, layers, variable, new)
        if partner >= 0 and partner != variable:
            change += _move(rules, layers, partner, old)
        budget -= 6
        allowance = 0
        while below(random, 100) < heat:
            allowance += 1
        most = confusions + allowance - penalty * change
        if penalty * change <= allowance + min(confusions, 1) and new != old:
            budget -= count_price
            trial = count_confusions(circuit, layers, scratch, most, suspects[1 - row])
            if trial <= most:
                violations = violations + change
                confusions = trial
                row = 1 - row
                continue
        if partner >= 0:
            layers[partner] = new
        layers[variable] = old
    return violations, confusions, budget
