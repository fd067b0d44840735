"""The valid schedules of one depth, as a SAT problem that is solved again and again with small changes."""

import collections
import functools
import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from pysat.solvers import Minisat22

from dstrellis.scheduling.optimized.gates import Tying

Split = tuple[tuple[int, ...], tuple[int, ...]]  # a check's variables, in two parts


def split_of(one: list[int], other: list[int]) -> Split:
    a = tuple(sorted(one))
    b = tuple(sorted(other))
    return (a, b) if a < b else (b, a)


class Rules:
    """What any depth demands of a tying's variables."""

    def __init__(self, tying: Tying) -> None:
        gates = tying.gates
        variables = tying.variables.tolist()
        self.size = tying.size
        self._tying = tying
        self.checks = sorted({tuple(sorted(variables[g] for g in own)) for own in gates.of_check})
        self.cliques = sorted({*self.checks, *(tuple(sorted(variables[g] for g in own)) for own in gates.on_qubit)})
        checks = gates.checks.tolist()
        paulis = gates.paulis.tolist()
        meetings = collections.defaultdict(list)
        for own in gates.on_qubit:
            for a, b in itertools.combinations(own, 2):
                if paulis[a] != paulis[b]:
                    meetings[checks[a], checks[b]].append((variables[a], variables[b]))
        # In each, the first variable must be the earlier in an even number of the pairs.
        self.crossings = sorted({tuple(sorted(pairs)) for pairs in meetings.values()})
        self.barred = sorted(
            {
                split_of([variables[g] for g in part], [variables[g] for g in gates.to_data[check] if g not in part])
                for check in tying.checks
                for part in gates.barred_hooks(check)
            }
        )

    @functools.cached_property
    def neighbours(self) -> list[tuple[int, int, int, int, bool]]:
        """For two gates on a qubit: their variables, their checks' kinds, and whether their Paulis differ."""
        gates = self._tying.gates
        variables = self._tying.variables.tolist()
        kinds = [min(variables[g] for g in own) for own in gates.of_check]
        paulis = gates.paulis.tolist()
        pairs = (pair for own in gates.on_qubit for pair in itertools.combinations(own, 2))
        return sorted(
            {
                (variables[a], variables[b], kinds[gates.checks[a]], kinds[gates.checks[b]], paulis[a] != paulis[b])
                for a, b in pairs
            }
        )

    def literals(self, depth: int) -> int:
        """About how large the problem is."""
        pairs = sum(len(clique) ** 2 for clique in self.cliques) // 2
        return depth * (2 * pairs + 6 * sum(map(len, self.crossings)))


class Solver:
    """`steps` counts its work, in propagations. With `stretches`, frames may change only between so many.

    With `overlap`, no check has gates in both the first layer and the last, so that staggered cycles share a step.
    """

    def __init__(self, rules: Rules, depth: int, stretches: int = 0, *, overlap: bool = False) -> None:
        self.size = rules.size
        self.depth = depth
        self.stretches = stretches
        self.steps = rules.literals(depth)
        self._sat = Minisat22()
        self._count = 2 * rules.size * depth
        self._add = self._sat.add_clause
        self._propagations = 0
        self._orders: dict[tuple[int, int], int] = {}
        self.barring = functools.cache(self._barring)
        for variable in range(rules.size):
            self._add([self._from(variable, 0)])
            for layer in range(depth):
                at = self.at(variable, layer)
                start = self._from(variable, layer)
                after = [self._from(variable, layer + 1)] * (layer + 1 < depth)
                self._add([-at, start])
                self._add([at, -start, *after])
                for literal in after:
                    self._add([-literal, start])
                    self._add([-literal, -at])
        for clique in rules.cliques:
            for layer in range(depth):
                literals = [self.at(variable, layer) for variable in clique]
                for a, b in itertools.combinations(literals, 2):
                    self._add([-a, -b])
                if len(clique) == depth:  # It follows from the rest, but a solver is slow to see that.
                    self._add(literals)
        for pairs in rules.crossings:
            self._require_even([self._before(*pair) for pair in pairs])
        for split in rules.barred:
            self._add([self.barring(split)])
        for own in rules.checks if overlap else ():
            for a, b in itertools.permutations(own, 2):
                self._add([-self.at(a, 0), -self.at(b, depth - 1)])
        if stretches:
            self._require_stretches(rules, stretches)

    def _require_stretches(self, rules: Rules, stretches: int) -> None:
        """In each, a kind of check is only a control or only a target. Where they end is left to the solver."""
        inside = [[self._fresh() for _ in range(stretches)] for _ in range(self.size + self.depth)]
        for layer, own in enumerate(inside[self.size :]):
            self._add(own if layer else own[:1])
            for stretch, literal in enumerate(own):
                if layer + 1 < self.depth:
                    self._add([-literal, *inside[self.size + layer + 1][stretch : stretch + 2]])
                for variable in range(self.size):
                    self._add([-literal, -self.at(variable, layer), inside[variable][stretch]])
        for stretch in range(stretches):
            is_target: dict[int, int] = collections.defaultdict(self._fresh)
            for a, b, kind_a, kind_b, differ in rules.neighbours:
                one = is_target[kind_a]
                other = is_target[kind_b] * (1 if differ else -1)
                for sign in (1, -1):
                    self._add([-inside[a][stretch], -inside[b][stretch], sign * one, sign * other])

    def at(self, variable: int, layer: int) -> int:
        return 1 + variable * self.depth + layer

    def _from(self, variable: int, layer: int) -> int:
        """The variable is in this layer or a later one."""
        return self.at(self.size + variable, layer)

    def _fresh(self) -> int:
        self._count += 1
        return self._count

    def _before(self, a: int, b: int) -> int:
        """For two variables that never share a layer."""
        if a > b:
            return -self._before(b, a)
        if (a, b) not in self._orders:
            order = self._orders[a, b] = self._fresh()
            for first, second, literal in ((a, b, order), (b, a, -order)):
                for layer in range(self.depth):
                    after = [self._from(second, layer + 1)] * (layer + 1 < self.depth)
                    self._add([-literal, -self._from(first, layer), *after])
        return self._orders[a, b]

    def _require_even(self, literals: list[int]) -> None:
        while len(literals) > 4:
            parity = self._fresh()
            self._require_even([*literals[:3], parity])
            literals = [*literals[3:], parity]
        for signs in itertools.product((1, -1), repeat=len(literals)):
            if signs.count(-1) % 2:
                self._add([sign * literal for sign, literal in zip(signs, literals, strict=True)])

    def _barring(self, split: Split) -> int:
        """A literal under which neither part of the split comes wholly before the other."""
        switch = self._fresh()
        for first, second in (split, split[::-1]):
            self._add([-switch, *(self._before(b, a) for a in first for b in second)])
        return switch

    def prefer(self, values: np.ndarray) -> None:
        """The next answer keeps close to these layers."""
        names = np.arange(1, 1 + 2 * self.size * self.depth)
        layers = np.arange(self.depth)
        truths = np.stack([values[:, None] == layers, values[:, None] >= layers]).ravel()
        pairs = np.array(list(self._orders), np.int64).reshape(-1, 2)
        orders = np.array(list(self._orders.values()))
        ordered = np.where(values[pairs[:, 0]] < values[pairs[:, 1]], orders, -orders).astype(np.int64)
        self.restore([*np.where(truths, names, -names).tolist(), *ordered.tolist()])

    def restore(self, model: Iterable[int]) -> None:
        """Likewise, for an earlier `model`."""
        self._sat.set_phases(model)

    def solve(self, assumptions: Sequence[int], conflicts: int) -> bool | None:
        """None if the conflicts ran out. After True, `model` and `values` have the answer."""
        self._sat.conf_budget(conflicts)
        # Without this flag, the library would catch Ctrl-C itself.
        solved = self._sat.solve_limited(assumptions, expect_interrupt=True)
        propagations = self._sat.accum_stats()["propagations"]
        self.steps += propagations - self._propagations + self._count
        self._propagations = propagations
        if solved:
            self.model = self._sat.get_model()
            self.values = np.array(self.model[: self.size * self.depth]).reshape(self.size, -1).argmax(axis=1)
        return solved


def solver_at(tying: Tying, values: np.ndarray, depth: int) -> Solver:
    """One whose last answer is this valid schedule."""
    solver = Solver(Rules(tying), depth)
    solved = solver.solve([solver.at(*pair) for pair in enumerate(values.tolist())], 1_000_000)
    assert solved
    return solver
