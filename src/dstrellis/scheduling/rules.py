"""What makes a choice of layers a valid schedule, in terms of a tying's variables.

These are the two rules of `circuits/schedule.py`. Every search takes them from here: the SAT solver as lists, and
the compiled kernels as flat tables.
"""

import collections
import dataclasses
import itertools
from collections.abc import Collection, Sequence

import numpy as np

from dstrellis.scheduling.gates import Tying
from dstrellis.scheduling.kernels.rules import RuleTables

Clique = tuple[int, ...]  # variables that must all have different layers, since their gates share a qubit
Crossing = tuple[tuple[int, int], ...]  # pairs (a, b) of variables, of which an even number must have a before b


@dataclasses.dataclass(frozen=True)
class ScheduleRules:
    """The rules for one tying. Tied checks repeat the same rules, and each is listed only once."""

    num_variables: int
    cliques: list[Clique]
    crossings: list[Crossing]

    def with_order(self, pairs: Collection[tuple[int, int]]) -> "ScheduleRules":
        """Also demands that in each of these pairs of variables, the first comes earlier."""
        # In a crossing of one pair, that pair's order is forbidden.
        forbidden = {((second, first),) for first, second in pairs}
        return dataclasses.replace(self, crossings=sorted({*self.crossings, *forbidden}))

    def tables(self) -> RuleTables:
        """The same rules, as the kernels take them."""
        rivals = [set[int]() for _ in range(self.num_variables)]
        for clique in self.cliques:
            for a, b in itertools.permutations(clique, 2):
                rivals[a].add(b)
        crossings_of = [set[int]() for _ in range(self.num_variables)]
        for index, crossing in enumerate(self.crossings):
            for variable in itertools.chain(*crossing):
                crossings_of[variable].add(index)
        pair_starts, pairs = _flattened(self.crossings)
        return RuleTables(*_flattened(rivals), *_flattened(crossings_of), pair_starts, pairs.reshape(-1, 2))


def _flattened(lists: Sequence[Collection[object]]) -> tuple[np.ndarray, np.ndarray]:
    """Where each list starts, and all their items in one array."""
    starts = np.cumsum([0, *map(len, lists)])
    return starts, np.array([item for items in lists for item in items], np.int64)


def rules_of(tying: Tying) -> ScheduleRules:
    """The rules that every valid schedule of this tying keeps."""
    gates = tying.gates
    variables = tying.variables.tolist()
    cliques = {tuple(sorted(variables[gate] for gate in own)) for own in gates.of_check + gates.on_qubit}

    checks = gates.checks.tolist()
    paulis = gates.paulis.tolist()
    anticommuting_pairs = collections.defaultdict(list)  # for each two checks
    for own in gates.on_qubit:
        for a, b in itertools.combinations(own, 2):
            if paulis[a] != paulis[b]:
                anticommuting_pairs[checks[a], checks[b]].append((variables[a], variables[b]))
    crossings = {tuple(sorted(pairs)) for pairs in anticommuting_pairs.values()}
    return ScheduleRules(tying.size, sorted(cliques), sorted(crossings))


def count_violations(tables: RuleTables, values: np.ndarray) -> int:
    """How many pairs of rivals share a layer, plus how many crossings are odd."""
    clashes = np.repeat(values, np.diff(tables.rival_starts)) == values[tables.rivals]
    is_before = values[tables.pairs[:, 0]] < values[tables.pairs[:, 1]]
    before_by_crossing = np.diff(np.cumsum([0, *is_before])[tables.pair_starts])
    return int(clashes.sum() // 2 + (before_by_crossing % 2).sum())
