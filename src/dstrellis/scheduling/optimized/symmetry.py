"""Ties between gates that come from a code's symmetry, which is found from its checks alone."""

import random
from collections.abc import Iterator

import igraph
import numpy as np

from dstrellis.circuits.schedule import occurrences
from dstrellis.scheduling.optimized.gates import Gates, Tying, components

_CHAINS = 40
_TRIES = 30
_MOST_GENERATORS = 64
_MOST_COMPARED = 200


class Symmetry:
    """Unless `keep_paulis`, a symmetry may rename each qubit's Paulis, as noise without bias allows."""

    def __init__(self, gates: Gates, *, keep_paulis: bool) -> None:
        # The graph's nodes are the gates, the checks, the qubits, and each Pauli that some check has on a qubit.
        terms, term_of = np.unique(4 * gates.qubits + gates.paulis, return_inverse=True)
        first_check = len(gates)
        first_qubit = first_check + gates.num_checks
        first_term = first_qubit + gates.n
        own = np.arange(len(gates))
        ends = [(own, first_check + gates.checks), (own, first_term + term_of)]
        ends.append((first_qubit + terms // 4, first_term + np.arange(len(terms))))
        # Repeats of a check can never share a layer, and an X check that mirrors a Z check would cross it wrongly.
        kinds = 2 * np.array(occurrences(gates.ds.checks)) + (0 if gates.x_like is None else gates.x_like)
        paulis = terms % 4 if keep_paulis else np.ones_like(terms)
        self._gates = gates
        self._edges = np.hstack(ends).T.tolist()
        self._colours = [0] * len(gates) + (6 + kinds).tolist() + [4] * gates.n + paulis.tolist()

    def generators(self) -> list[np.ndarray]:
        """As permutations of the gates."""
        images = igraph.Graph(n=len(self._colours), edges=self._edges).automorphism_group(color=self._colours)
        return [np.array(image[: len(self._gates)]) for image in images[:_MOST_GENERATORS]]

    def _shape(self, tying: Tying) -> bytes:
        """The same for two tyings if a symmetry takes one to the other."""
        edges = self._edges + list(enumerate((len(self._colours) + tying.variables).tolist()))
        colours = self._colours + [5] * tying.size
        graph = igraph.Graph(n=len(colours), edges=edges)
        canonical = graph.permute_vertices(graph.canonical_permutation(color=colours))
        return np.unique(np.sort(canonical.get_edgelist(), axis=1), axis=0).tobytes()

    def tyings(self, chance: random.Random) -> Iterator[Tying]:
        """The orbits of random subgroups under which a schedule could repeat, those with the fewest first."""
        pool = self.generators() * 2
        found = dict[bytes, Tying]()

        def random_element() -> np.ndarray:
            a, b = chance.sample(range(len(pool)), 2)
            pool[a] = element = pool[a][pool[b]]
            for _ in range(chance.choice((0, 0, 0, 1, 2))):
                element = element[pool[a]]
            return element

        for chain in range(_CHAINS * bool(pool)):
            tying = Tying(self._gates, np.arange(len(self._gates)))
            chosen = list[np.ndarray]()
            for _ in range(_TRIES):
                element = random_element()
                # Every other chain stays abelian, which finds the translations among many other subgroups.
                if chain % 2 and any((element[other] != other[element]).any() for other in chosen):
                    continue
                merged = components(tying.size, tying.variables, tying.variables[element])
                trial = Tying(self._gates, merged[tying.variables])
                if trial.size < tying.size and trial.is_possible:
                    tying = found.setdefault(trial.variables.tobytes(), trial)
                    chosen.append(element)
        seen = set()
        for tying in sorted(found.values(), key=lambda tying: tying.size)[:_MOST_COMPARED]:
            if (shape := self._shape(tying)) not in seen:
                seen.add(shape)
                yield tying
