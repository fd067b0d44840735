"""An error model as the fit sees it. A *symptom* is a set of detectors, and stands for all mechanisms that flip it.

A *strength* is -ln(1 - 2p) / 2, which is about p, and adds up exactly over independent mechanisms.
"""

import dataclasses

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
import stim

from dstrellis.core.matrices import column_of_entries, random_keys, xor_by_column
from dstrellis.core.problem import Problem
from dstrellis.decoding.trellis.layouts import extents

_FREE = 0.499  # A mechanism this likely is gauge freedom, and stays as it is.
_MOST_STRENGTH = 15.0


def strengths_of(priors: np.ndarray) -> np.ndarray:
    """Of each mechanism's less likely value."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log(np.abs(1 - 2 * priors)) / 2, _MOST_STRENGTH)


def chances_of(strengths: np.ndarray) -> np.ndarray:
    return -np.expm1(-2 * strengths) / 2


@dataclasses.dataclass(frozen=True)
class Places:
    """From the coordinates. Without them, each detector has a site of its own."""

    sites: np.ndarray
    times: np.ndarray

    @classmethod
    def of(cls, dem: stim.DetectorErrorModel) -> "Places":
        """Time is the coordinate that never falls, and takes the most values."""
        listed = list(dem.get_detector_coordinates().values())
        count = dem.num_detectors
        if len({len(place) for place in listed}) == 1 and listed[0]:
            places = np.array(listed)
            steps = np.diff(places, axis=0)
            if (rises := (steps > 0).sum(axis=0) * (steps >= 0).all(axis=0)).any():
                sites = np.unique(np.delete(places, rises.argmax(), axis=1), axis=0, return_inverse=True)[1].ravel()
                times = np.unique(places[:, rises.argmax()], return_inverse=True)[1]
                if len(np.unique(times * count + sites)) == count:
                    return cls(sites, times)
        return cls(np.arange(count), np.zeros(count, np.int64))

    def families(self, checks: scipy.sparse.csc_array) -> np.ndarray:
        """Columns that differ only by a shift in time share a number, unless one touches the first or last cycle."""
        first, last = extents(checks, self.times)
        delays = self.times[checks.indices] - first[column_of_entries(checks)]
        names, entries = np.unique(delays * len(self.sites) + self.sites[checks.indices], return_inverse=True)
        shapes = scipy.sparse.csc_array((checks.data, entries, checks.indptr), (len(names), checks.shape[1]))
        ends = (first == 0) + 2 * (last == self.times.max(initial=0))
        return np.unique(xor_by_column(shapes, random_keys(len(names), 5)) + ends, return_inverse=True)[1]


def sectors_of(dem: stim.DetectorErrorModel) -> np.ndarray:
    """A number for each detector, which is the same for all that the parts between `^` join, as for one basis."""
    errors = (item for item in dem.flattened() if isinstance(item, stim.DemInstruction) and item.type == "error")
    parts = ([t.val for t in part if t.is_relative_detector_id()] for item in errors for part in item.target_groups())
    ends = np.array([(part[0], other) for part in parts for other in part[1:]], np.int64).reshape(-1, 2)
    graph = scipy.sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(dem.num_detectors,) * 2)
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


class Symptoms:
    def __init__(self, problem: Problem) -> None:
        self._priors = problem.priors
        own = strengths_of(problem.priors)
        self._members = np.flatnonzero((np.diff(problem.checks.indptr) > 0) & (own > 0))
        keys = xor_by_column(problem.checks, random_keys(problem.num_detectors, 6))[self._members]
        _, firsts, self._symptom_of = np.unique(keys, return_index=True, return_inverse=True)
        self.checks = problem.checks[:, self._members[firsts]]
        self.strengths = np.bincount(self._symptom_of, own[self._members], len(firsts))
        self.is_free = chances_of(self.strengths) >= _FREE
        by_strength = np.lexsort((-own[self._members], self._symptom_of))
        self.likeliest = self._members[by_strength[np.diff(self._symptom_of[by_strength], prepend=-1) > 0]]
        self.flips_observable = np.diff(problem.observables.indptr)[self.likeliest] > 0
        self.usual_events = (problem.checks @ (problem.priors > 0.5).astype(np.int64) & 1).astype(np.bool_)

    def priors_at(self, strengths: np.ndarray) -> np.ndarray:
        """By mechanism. Those of one symptom keep their proportions, since no event tells them apart."""
        priors = self._priors.copy()
        old = self._priors[self._members]
        rare = chances_of(strengths_of(old) * (strengths / self.strengths)[self._symptom_of])
        priors[self._members] = np.where(self.is_free[self._symptom_of], old, np.where(old > 0.5, 1 - rare, rare))
        return priors
