"""Gives each detector a *region*: itself, and the few earlier detectors that say most about it.

The chance of a shot is the product of each detector's chance given all earlier ones. Given only those of its region,
each factor follows exactly from the model. The shots then matter only through how often each region showed each
*pattern* of events, so they are read once, and the fit works on those counts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from dstrellis.analysis.calibration.events import EventStore
from dstrellis.analysis.calibration.settings import CalibrationSettings
from dstrellis.decoding.trellis.layouts import extents

_MOST_STRENGTH = 0.5  # For choosing regions, so that a free symptom does not crowd out all others.
_EXACT_IN_FLOAT32 = 1 << 24


class _EndingSymptom(NamedTuple):
    """A symptom whose last detector is the one in hand."""

    importance: float
    earlier_detectors: set[int]


def _entries(matrix: scipy.sparse.csr_array | scipy.sparse.csc_array, index: int) -> tuple[np.ndarray, np.ndarray]:
    """The places and the values of one row of a CSR matrix, or of one column of a CSC matrix."""
    own = slice(matrix.indptr[index], matrix.indptr[index + 1])
    return matrix.indices[own], matrix.data[own]


def _affinities(checks: scipy.sparse.csc_array, strengths: np.ndarray, indirect: float) -> scipy.sparse.csr_array:
    """Scores how much each earlier detector says about each detector: their correlation, direct and through a third."""
    shared = scipy.sparse.csr_array((checks * strengths) @ checks.T.astype(np.float64))
    scale = scipy.sparse.diags_array(1 / np.sqrt(shared.diagonal() + 1e-300))
    direct = scipy.sparse.tril(scale @ shared @ scale, -1, format="csr")
    through_third = scipy.sparse.tril(direct @ (direct + direct.T), -1)
    return scipy.sparse.csr_array(direct + indirect * through_third)


def _choose_earlier_detectors(
    symptoms: list[_EndingSymptom], closest: list[int], room: int, settings: CalibrationSettings
) -> Iterator[list[int]]:
    """Yields the earlier detectors of each region of one detector.

    The first region takes the closest ones. A symptom that it does not hold whole could not be told from a smaller one,
    so any further regions take the strongest symptoms that are left.
    """
    chosen = dict.fromkeys(closest[:room])  # A set that keeps its order.
    total = sum(symptom.importance for symptom in symptoms)
    for _ in range(settings.covers):
        yield list(chosen)
        symptoms = [symptom for symptom in symptoms if not symptom.earlier_detectors <= chosen.keys()]
        if sum(symptom.importance for symptom in symptoms) <= settings.uncovered * total:
            return
        chosen = {}
        wishes = [symptom.earlier_detectors for symptom in symptoms] + [{detector} for detector in closest]
        for wanted in wishes:
            if len(chosen.keys() | wanted) <= room:
                chosen |= dict.fromkeys(sorted(wanted))


class Regions:
    """The regions of all detectors that are used.

    Attributes:
        bits: The number of detectors in a region.
        members: A row of detectors for each region, with its own detector last, and -1 for an empty place.
        weights: The share of its detector's factor that each region stands for.
    """

    def __init__(
        self, checks: scipy.sparse.csc_array, strengths: np.ndarray, is_used: np.ndarray, settings: CalibrationSettings
    ) -> None:
        count = checks.shape[0]
        strengths = np.minimum(strengths, _MOST_STRENGTH)
        checks = scipy.sparse.csc_array(checks * is_used[:, None].astype(np.uint8))
        checks.eliminate_zeros()
        affordable_bits = int(np.log2(settings.most_cells / count))
        wanted_bits = max(min(settings.region_bits, affordable_bits), settings.least_bits)
        self.bits = min(wanted_bits, int(is_used.sum()))

        affinities = _affinities(checks, strengths, settings.indirect)
        _, last_detectors = extents(checks, np.arange(count))
        by_last = np.lexsort((-strengths, last_detectors))
        bounds = np.searchsorted(last_detectors[by_last], np.arange(count + 1))
        room = self.bits - 1
        rows = []
        weights = []
        for detector in np.flatnonzero(is_used).tolist():
            symptoms = []
            for column in by_last[bounds[detector] : bounds[detector + 1]].tolist():
                detectors, _ = _entries(checks, column)
                symptoms.append(_EndingSymptom(strengths[column] ** 0.5, set(detectors.tolist()) - {detector}))
            others, closeness = _entries(affinities, detector)
            closest = others[np.argsort(-closeness, kind="stable")][: 2 * self.bits].tolist()
            choices = list(_choose_earlier_detectors(symptoms, closest, room, settings))
            for earlier in choices:
                padding = [-1] * (room - len(earlier))
                rows.append([*earlier, *padding, detector])
                weights.append(1 / len(choices))
        self.members = np.array(rows)
        self.weights = np.array(weights)

    def projection(self, checks: scipy.sparse.csc_array) -> scipy.sparse.csr_array:
        """Makes a matrix with a row for each pattern of each region, and a one for each column that flips just that."""
        num_regions = len(self.members)
        num_detectors, num_columns = checks.shape
        region, bit = np.nonzero(self.members >= 0)
        bit_values = scipy.sparse.csr_array(
            (1 << bit, (region, self.members[region, bit])), (num_regions, num_detectors)
        )
        patterns = (bit_values @ checks.astype(np.int64)).tocoo()
        cells = (patterns.row.astype(np.int64) << self.bits) + patterns.data
        shape = (num_regions << self.bits, num_columns)
        return scipy.sparse.csr_array((np.ones(len(cells)), (cells, patterns.col)), shape)

    def counts(self, events: EventStore) -> np.ndarray:
        """Counts each pattern, times its region's weight. The shape is (parts of the shots, regions, patterns)."""
        dtype = np.float32 if events.shots < _EXACT_IN_FLOAT32 else np.float64
        counts = np.zeros((2, len(self.members), 1 << self.bits), dtype)
        bit_values = (1 << np.arange(self.bits, dtype=np.uint16))[:, None]
        for part, bits in events:
            bits = np.vstack([bits, np.zeros_like(bits[:1])]).view(np.uint8)  # Row -1 is for the empty places.
            for region, members in enumerate(self.members):
                patterns = (bits[members] * bit_values).sum(axis=0, dtype=np.uint16)
                counts[part, region] += np.bincount(patterns, minlength=1 << self.bits)
        counts *= self.weights[:, None].astype(np.float32)
        return counts
