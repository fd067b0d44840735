"""Anneals the layers of a cycle's gates. Integer arithmetic only, so every machine finds the same."""

from typing import NamedTuple

import numpy as np

from dstrellis.circuits.scheduling.kernels.faults import Circuit, Scratch, count_confusions
from dstrellis.jit.compiling import borrowing, inlined, kernel
from dstrellis.jit.views import unchecked


class Rules(NamedTuple):
    """What makes a schedule measure its checks. Lists are int64 arrays with an array of starts."""

    siblings: np.ndarray  # (variables, 2): the range of variables of the same check
    rival_starts: np.ndarray
    rivals: np.ndarray  # by variable: those that share a qubit with it, and so need another layer
    crossing_starts: np.ndarray
    crossings: np.ndarray  # by variable: the crossings that it is in
    pair_starts: np.ndarray
    pairs: np.ndarray  # by crossing, (a, b): a must come before b an even number of times


@inlined
def _below(state: np.ndarray, bound: int) -> int:
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return ((state[0] >> 33) & 0x7FFFFFFF) * bound >> 31


@borrowing
def _violations(rules: Rules, layers: np.ndarray, variable: int) -> int:
    count = 0
    for index in range(rules.rival_starts[variable], rules.rival_starts[variable + 1]):
        count += layers[rules.rivals[index]] == layers[variable]
    for index in range(rules.crossing_starts[variable], rules.crossing_starts[variable + 1]):
        crossing, odd = rules.crossings[index], 0
        for pair in range(rules.pair_starts[crossing], rules.pair_starts[crossing + 1]):
            odd ^= layers[rules.pairs[pair, 0]] < layers[rules.pairs[pair, 1]]
        count += odd
    return count


@inlined
def _move(rules: Rules, layers: np.ndarray, variable: int, layer: int) -> int:
    before = _violations(rules, layers, variable)
    layers[variable] = layer
    return _violations(rules, layers, variable) - before


@kernel
def anneal(
    rule_arrays: Rules,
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
    """
    rules, circuit, scratch = unchecked(rule_arrays), unchecked(circuit_arrays), unchecked(scratch_arrays)
    # The chance in 100 of accepting each further unit of cost, and the cost of a violation.
    heat, penalty = (20, 4) if circuit.distance > 1 else (5, 1)
    row = 0
    confusions = count_confusions(circuit, layers, scratch, np.int64(1 << 40), suspects[row])
    count_price = circuit.num_gates * (2 if circuit.two_qubit_faults else 1) * (circuit.distance > 1)
    while (violations or confusions) and budget > 0:
        variable = _below(random, len(layers))
        if confusions and _below(random, 100) < 90:
            suspect = circuit.gates[suspects[row, _below(random, min(2 * confusions, suspects.shape[1]))], 3]
            variable = rules.siblings[suspect, 0] + _below(
                random, rules.siblings[suspect, 1] - rules.siblings[suspect, 0]
            )
        elif violations:
            for _ in range(4):
                budget -= 2
                if _violations(rules, layers, variable):
                    break
                variable = _below(random, len(layers))
        old, new, partner = layers[variable], _below(random, depth), -1
        for sibling in range(rules.siblings[variable, 0], rules.siblings[variable, 1]):
            if layers[sibling] == new:
                partner = sibling
        change = _move(rules, layers, variable, new)
        if partner >= 0 and partner != variable:
            change += _move(rules, layers, partner, old)
        budget -= 6
        allowance = 0
        while _below(random, 100) < heat:
            allowance += 1
        most = confusions + allowance - penalty * change
        if penalty * change <= allowance + min(confusions, 1) and new != old:
            budget -= count_price
            trial = count_confusions(circuit, layers, scratch, most, suspects[1 - row])
            if trial <= most:
                violations, confusions, row = violations + change, trial, 1 - row
                continue
        if partner >= 0:
            layers[partner] = new
        layers[variable] = old
    return violations, confusions, budget
