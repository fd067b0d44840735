"""Faults as two matrices, and the smaller models from which `bounds.py` gets the distance more cheaply."""

import dataclasses
import functools

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from dstrellis.core.distance.kernels.sets import FaultTables, fill_slots, mark_unions
from dstrellis.core.matrices import as_int64, column_of_entries, modulo_two, parity_matrix, random_keys, xor_by_column
from dstrellis.core.problem import Problem


def _hashes(matrix: scipy.sparse.csc_array) -> np.ndarray:
    """Hashes each column linearly, so that a sum of columns has the XOR of their hashes. None is negative."""
    row_keys = random_keys(matrix.shape[0], 3).view(np.uint64) >> np.uint64(1)
    return xor_by_column(matrix, row_keys).view(np.int64)


@dataclasses.dataclass(frozen=True, eq=False)
class FaultModel:
    """Faults with distinct effects, as columns. Those that flip an observable come first."""

    checks: scipy.sparse.csc_array
    observables: scipy.sparse.csc_array
    names: np.ndarray  # For each column, the index of a mechanism with that effect.

    @classmethod
    def of(cls, checks: scipy.sparse.csc_array, observables: scipy.sparse.csc_array, names: np.ndarray) -> "FaultModel":
        """Keeps the first fault with each effect, drops those with none, and puts them in order."""
        hashes = np.stack([_hashes(checks), _hashes(observables)], axis=1)
        kept = np.sort(np.unique(hashes, axis=0, return_index=True)[1])
        kept = kept[hashes[kept].any(axis=1)]
        flips_no_observable = hashes[kept, 1] == 0
        kept = kept[np.argsort(flips_no_observable, kind="stable")]
        return cls(checks[:, kept].sorted_indices(), observables[:, kept], names[kept])

    @property
    def sizes(self) -> np.ndarray:
        """The number of detectors of each fault."""
        return np.diff(self.checks.indptr)

    @property
    def starts(self) -> int:
        """The number of faults that flip an observable. Every logical set has one, so searches start from them."""
        return int(np.count_nonzero(np.diff(self.observables.indptr)))

    @functools.cached_property
    def faults(self) -> FaultTables:
        """The model as the kernels take it."""
        begins, detectors = as_int64(self.checks)
        option_begins, options = as_int64(scipy.sparse.csc_array(self.checks.T))
        slots = np.zeros(4 << len(self.names).bit_length(), np.int32)  # At most a quarter full, so probes are short.
        tables = FaultTables(
            begins, detectors, option_begins, options, _hashes(self.checks), _hashes(self.observables), slots
        )
        fill_slots(tables)
        return tables

    def _components(self, columns: np.ndarray) -> np.ndarray:
        """Labels each detector with its connected component, when only these faults join detectors."""
        part = self.checks[:, columns]
        # Joining each detector of a fault to the fault's first is enough.
        firsts = part.indices[part.indptr[column_of_entries(part)]]
        count = part.shape[0]
        graph = scipy.sparse.coo_array((np.ones(len(firsts)), (firsts, part.indices)), shape=(count, count))
        return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]

    def _parts_are_faults(self, part_hashes: np.ndarray, owners: np.ndarray) -> bool:
        """Tells whether each part is a fault by itself, and each fault's parts add up to its observables."""
        keys = self.faults.keys
        order = np.argsort(keys, kind="stable")
        matches = order[np.searchsorted(keys[order], part_hashes).clip(max=len(order) - 1)]
        left_over = self.faults.logicals.copy()
        np.bitwise_xor.at(left_over, owners, self.faults.logicals[matches])
        return bool((keys[matches] == part_hashes).all() and not left_over.any())

    def sectors(self) -> list["FaultModel"]:
        """Splits the model into smaller ones, the least of whose distances is this model's distance.

        In a CSS circuit, a Y fault is an X fault and a Z fault side by side. Without such unions the detectors fall
        into separate *sectors*. If each fault's part in each sector is a fault too, then a logical set stays logical,
        and grows no larger, when it is cut down to one of the sectors. Otherwise the model is returned whole.
        """
        is_union = np.zeros(len(self.names), np.bool_)
        mark_unions(self.faults, is_union)
        sector_of_detector = self._components(np.flatnonzero(~is_union))

        # A part is the detectors that one fault has in one sector.
        entries = np.stack([column_of_entries(self.checks), sector_of_detector[self.checks.indices]], axis=1)
        parts, part_of_entry = np.unique(entries, axis=0, return_inverse=True)
        owners, part_sectors = parts.T
        part_matrix = parity_matrix(self.checks.indices, part_of_entry, (self.checks.shape[0], len(parts)))
        if not self._parts_are_faults(_hashes(part_matrix), owners):
            return [self]

        is_whole_fault = np.bincount(owners)[owners] == 1
        sectors_with_observables = np.unique(part_sectors[is_whole_fault & (owners < self.starts)])
        models = []
        for sector in sectors_with_observables:
            own = owners[is_whole_fault & (part_sectors == sector)]
            models.append(FaultModel(self.checks[:, own], self.observables[:, own], self.names[own]))
        return models

    def without_time(self, sites: np.ndarray | None) -> "FaultModel":
        """Adds up the detectors of each site over all times, which can only lower the distance.

        Without `sites`, a fault on two detectors is taken for a wrong measurement, which joins those of one site.
        """
        if sites is None:
            sites = self._components(np.flatnonzero((self.sizes == 2) & (self.faults.logicals == 0)))
        adding = parity_matrix(sites, np.arange(len(sites)), (sites.max() + 1, len(sites)))
        return FaultModel.of(modulo_two(scipy.sparse.csc_array(adding @ self.checks)), self.observables, self.names)


def model_of(problem: Problem) -> tuple[FaultModel, int | None]:
    """Turns a problem's mechanisms into faults.

    A mechanism with a probability of one half is gauge freedom and no fault. Each is removed by Gaussian elimination,
    so that faults count only modulo those mechanisms.

    Returns:
        The model, and None. But if such a free mechanism flips an observable and no detector, then the distance is
        zero, and its index is returned with a model that has no faults.
    """
    effects = scipy.sparse.vstack([problem.checks, problem.observables], format="csc")
    count = problem.num_detectors
    for free in np.flatnonzero(problem.priors == 0.5).tolist():
        column = effects[:, [free]]
        if not column.nnz:
            continue
        pivot = column.indices.min()
        if pivot >= count:
            return FaultModel(problem.checks, problem.observables, np.arange(0)), free
        effects = modulo_two(scipy.sparse.csc_array(effects + column @ effects[[pivot]]))
    names = np.flatnonzero(problem.priors > 0)
    return FaultModel.of(effects[:count, names], effects[count:, names], names), None
