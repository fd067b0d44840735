"""An error model as the fit sees it.

A *symptom* is a set of detectors. It stands for all the mechanisms that flip just that set, since no event tells them
apart. Its *strength* is -ln(1 - 2p) / 2, which is about p, and adds up exactly over independent mechanisms. Symptoms
that differ only by a shift in time are a *family*, and on a steady device they have about the same strength.
"""

import dataclasses

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
import stim

from dstrellis.core.matrices import column_of_entries, random_keys, xor_by_column
from dstrellis.core.problem import Problem
from dstrellis.decoding.trellis.layouts import extents

_FREE = 0.499  # A symptom this likely is gauge freedom, and stays as it is.
_MOST_STRENGTH = 15.0  # Stands in for the infinite strength of a probability of one half.


def strengths_of(priors: np.ndarray) -> np.ndarray:
    """The strength of each mechanism's less likely value."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log(np.abs(1 - 2 * priors)) / 2, _MOST_STRENGTH)


def chances_of(strengths: np.ndarray) -> np.ndarray:
    return -np.expm1(-2 * strengths) / 2


def _time_axis(coordinates: np.ndarray) -> int | None:
    """Finds the coordinate that never falls from one detector to the next, and takes the most values."""
    steps = np.diff(coordinates, axis=0)
    rises = (steps > 0).sum(axis=0) * (steps >= 0).all(axis=0)
    return int(rises.argmax()) if rises.any() else None


@dataclasses.dataclass(frozen=True)
class DetectorSites:
    """Where and when each detector is, as whole numbers. The detectors of one ancilla share a site."""

    sites: np.ndarray
    times: np.ndarray

    @classmethod
    def of(cls, dem: stim.DetectorErrorModel) -> "DetectorSites":
        """Reads the coordinates. If they do not tell the detectors apart, each gets a site of its own."""
        count = dem.num_detectors
        unknown = cls(np.arange(count), np.zeros(count, np.int64))
        listed = list(dem.get_detector_coordinates().values())
        if len({len(place) for place in listed}) != 1 or not listed[0]:
            return unknown
        coordinates = np.array(listed)
        axis = _time_axis(coordinates)
        if axis is None:
            return unknown
        sites = np.unique(np.delete(coordinates, axis, axis=1), axis=0, return_inverse=True)[1].ravel()
        times = np.unique(coordinates[:, axis], return_inverse=True)[1]
        all_differ = len(np.unique(times * count + sites)) == count
        return cls(sites, times) if all_differ else unknown

    def families(self, checks: scipy.sparse.csc_array) -> np.ndarray:
        """Numbers each column's family. Those that touch the first or the last cycle have families of their own."""
        first, last = extents(checks, self.times)
        # Each column is moved back to time zero, and then hashed.
        delays = self.times[checks.indices] - first[column_of_entries(checks)]
        places, entries = np.unique(delays * len(self.sites) + self.sites[checks.indices], return_inverse=True)
        moved = scipy.sparse.csc_array((checks.data, entries, checks.indptr), (len(places), checks.shape[1]))
        hashes = xor_by_column(moved, random_keys(len(places), 5))
        touched_ends = (first == 0) + 2 * (last == self.times.max(initial=0))
        return np.unique(hashes + touched_ends, return_inverse=True)[1]


def sectors_of(dem: stim.DetectorErrorModel) -> np.ndarray:
    """Numbers the groups of detectors that the parts between `^` join. In a CSS circuit there is one for each basis."""
    links = []
    for item in dem.flattened():
        if isinstance(item, stim.DemInstruction) and item.type == "error":
            for part in item.target_groups():
                detectors = [target.val for target in part if target.is_relative_detector_id()]
                links += [(detectors[0], other) for other in detectors[1:]]
    ends = np.array(links, np.int64).reshape(-1, 2)
    graph = scipy.sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(dem.num_detectors, dem.num_detectors))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


class Symptoms:
    """The symptoms of a problem.

    Attributes:
        checks: The detectors of each symptom, as a column.
        strengths: The strength of each.
        is_free: Whether each has a probability of one half.
        likeliest: The index of each one's likeliest mechanism.
        flips_observable: Whether that mechanism flips an observable.
        usual_events: The detectors that fire when every mechanism takes its likelier value.
    """

    def __init__(self, problem: Problem) -> None:
        self._priors = problem.priors
        own_strengths = strengths_of(problem.priors)
        # The members are the mechanisms that have a symptom at all.
        self._members = np.flatnonzero((np.diff(problem.checks.indptr) > 0) & (own_strengths > 0))
        member_strengths = own_strengths[self._members]
        hashes = xor_by_column(problem.checks, random_keys(problem.num_detectors, 6))[self._members]
        _, firsts, self._symptom_of = np.unique(hashes, return_index=True, return_inverse=True)
        self.checks = problem.checks[:, self._members[firsts]]
        self.strengths = np.bincount(self._symptom_of, member_strengths, len(firsts))
        self.is_free = chances_of(self.strengths) >= _FREE

        strongest_first = np.lexsort((-member_strengths, self._symptom_of))
        starts_symptom = np.diff(self._symptom_of[strongest_first], prepend=-1) > 0
        self.likeliest = self._members[strongest_first[starts_symptom]]
        self.flips_observable = np.diff(problem.observables.indptr)[self.likeliest] > 0
        likely = (problem.priors > 0.5).astype(np.int64)
        self.usual_events = ((problem.checks @ likely) & 1).astype(np.bool_)

    def priors_at(self, strengths: np.ndarray) -> np.ndarray:
        """Converts the symptoms' strengths to the mechanisms' priors. Those of one symptom keep their proportions."""
        old = self._priors[self._members]
        factors = (strengths / self.strengths)[self._symptom_of]
        rare = chances_of(strengths_of(old) * factors)
        new = np.where(old > 0.5, 1 - rare, rare)
        priors = self._priors.copy()
        priors[self._members] = np.where(self.is_free[self._symptom_of], old, new)
        return priors
