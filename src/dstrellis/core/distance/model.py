"""Faults as two matrices, and the smaller models from which a distance follows."""

import dataclasses
import functools

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from dstrellis.core.distance.kernels.sets import Faults, fill_slots, mark_unions
from dstrellis.core.matrices import as_int64, column_of_entries, modulo_two, parity_matrix, random_keys, xor_by_column
from dstrellis.core.problem import Problem


def _hashes(matrix: scipy.sparse.csc_array) -> np.ndarray:
    """Never negative."""
    return xor_by_column(matrix, (random_keys(matrix.shape[0], 3).view(np.uint64) >> np.uint64(1))).view(np.int64)


@dataclasses.dataclass(frozen=True, eq=False)
class Model:
    checks: scipy.sparse.csc_array
    observables: scipy.sparse.csc_array
    names: np.ndarray  # each column's mechanism

    @classmethod
    def of(cls, checks: scipy.sparse.csc_array, observables: scipy.sparse.csc_array, names: np.ndarray) -> "Model":
        """Keeps one of each kind, with those that flip an observable first."""
        hashes = np.stack([_hashes(checks), _hashes(observables)], axis=1)
        firsts = np.sort(np.unique(hashes, axis=0, return_index=True)[1])
        firsts = firsts[hashes[firsts].any(axis=1)]
        firsts = firsts[np.argsort(hashes[firsts, 1] == 0, kind="stable")]
        return cls(checks[:, firsts].sorted_indices(), observables[:, firsts], names[firsts])

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.checks.indptr)

    @property
    def starts(self) -> int:
        """The faults that flip an observable."""
        return int(np.count_nonzero(np.diff(self.observables.indptr)))

    @functools.cached_property
    def faults(self) -> Faults:
        options = as_int64(scipy.sparse.csc_array(self.checks.T))
        slots = np.zeros(4 << len(self.names).bit_length(), np.int32)
        faults = Faults(*as_int64(self.checks), *options, _hashes(self.checks), _hashes(self.observables), slots)
        fill_slots(faults)
        return faults

    def _components(self, columns: np.ndarray) -> np.ndarray:
        """Of the detectors, as these faults join them."""
        part = self.checks[:, columns]
        firsts = part.indices[part.indptr[column_of_entries(part)]]
        graph = scipy.sparse.coo_array((np.ones(len(firsts)), (firsts, part.indices)), shape=(part.shape[0],) * 2)
        return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]

    def sectors(self) -> list["Model"]:
        """Models whose least distance is this one's, such as the X and the Z half of a CSS circuit.

        That holds if every fault is a sum of faults that each keep to one sector, with at most one in each.
        """
        is_union = np.zeros(len(self.names), np.bool_)
        mark_unions(self.faults, is_union)
        labels = self._components(np.flatnonzero(~is_union))
        columns = column_of_entries(self.checks)
        sector = labels[self.checks.indices]
        # A column for each part of each fault.
        pairs, part_of = np.unique(np.stack([columns, sector], axis=1), axis=0, return_inverse=True)
        parts = _hashes(parity_matrix(self.checks.indices, part_of, (self.checks.shape[0], len(pairs))))
        order = np.argsort(self.faults.keys, kind="stable")
        twins = order[np.searchsorted(self.faults.keys[order], parts).clip(max=len(order) - 1)]
        logicals = self.faults.logicals.copy()
        np.bitwise_xor.at(logicals, pairs[:, 0], self.faults.logicals[twins])
        if (self.faults.keys[twins] != parts).any() or logicals.any():
            return [self]
        pure = pairs[np.bincount(pairs[:, 0])[pairs[:, 0]] == 1]
        wanted = np.unique(pure[pure[:, 0] < self.starts, 1])
        chosen = (pure[pure[:, 1] == label, 0] for label in wanted)
        return [Model(self.checks[:, own], self.observables[:, own], self.names[own]) for own in chosen]

    def without_time(self, sites: np.ndarray | None) -> "Model":
        """Adds up the detectors of each site, which can only lower the distance.

        Without `sites`, a fault on two detectors is taken for a wrong measurement, which joins those of one site.
        """
        if sites is None:
            sites = self._components(np.flatnonzero((self.sizes == 2) & (self.faults.logicals == 0)))
        adding = parity_matrix(sites, np.arange(len(sites)), (sites.max() + 1, len(sites)))
        return Model.of(modulo_two(scipy.sparse.csc_array(adding @ self.checks)), self.observables, self.names)


def model_of(problem: Problem) -> tuple[Model, int | None]:
    """Mechanisms at p = 1/2 are gauge freedom and no faults, so each fault counts only modulo them.

    Also returns one of them that flips an observable unseen, if there is one.
    """
    effects = scipy.sparse.vstack([problem.checks, problem.observables], format="csc")
    count = problem.num_detectors
    for free in np.flatnonzero(problem.priors == 0.5).tolist():
        column = effects[:, [free]]
        if column.nnz and column.indices.min() >= count:
            return Model(problem.checks, problem.observables, np.arange(0)), free
        if column.nnz:
            effects = modulo_two(scipy.sparse.csc_array(effects + column @ effects[[column.indices.min()]]))
    names = np.flatnonzero(problem.priors > 0)
    return Model.of(effects[:count, names], effects[count:, names], names), None
