"""For each detector, the few earlier ones that say most about it.

The chance of a shot is the product of each detector's chance given all earlier ones. Given only these few, each
factor follows exactly from the model, and the shots matter only through the counts of each region's patterns.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from dstrellis.analysis.calibration.events import Events
from dstrellis.analysis.calibration.settings import Settings
from dstrellis.decoding.trellis.layouts import extents


def _row(matrix: scipy.sparse.csr_array | scipy.sparse.csc_array, index: int) -> tuple[np.ndarray, np.ndarray]:
    own = slice(matrix.indptr[index], matrix.indptr[index + 1])
    return matrix.indices[own], matrix.data[own]


def _affinities(checks: scipy.sparse.csc_array, strengths: np.ndarray, indirect: float) -> scipy.sparse.csr_array:
    shared = scipy.sparse.csr_array((checks * strengths) @ checks.T.astype(np.float64))
    scale = scipy.sparse.diags_array(1 / np.sqrt(shared.diagonal() + 1e-300))
    direct = scipy.sparse.tril(scale @ shared @ scale, -1, format="csr")
    return scipy.sparse.csr_array(direct + indirect * scipy.sparse.tril(direct @ (direct + direct.T), -1))


def _covers(
    symptoms: list[tuple[float, set[int]]], ranked: list[int], room: int, settings: Settings
) -> Iterator[list[int]]:
    """The first takes the closest detectors, and any others take the strongest symptoms that are left."""
    chosen = dict.fromkeys(ranked[:room])
    total = sum(strength for strength, _ in symptoms)
    for _ in range(settings.covers):
        yield list(chosen)
        symptoms = [entry for entry in symptoms if not entry[1] <= chosen.keys()]
        if sum(strength for strength, _ in symptoms) <= settings.uncovered * total:
            return
        chosen = {}
        for wanted in [*(own for _, own in symptoms), *({other} for other in ranked)]:
            if len(chosen.keys() | wanted) <= room:
                chosen |= dict.fromkeys(sorted(wanted))


class Regions:
    """`members` has a row for each region, with its own detector last, and -1 for none."""

    def __init__(
        self, checks: scipy.sparse.csc_array, strengths: np.ndarray, is_used: np.ndarray, settings: Settings
    ) -> None:
        count = checks.shape[0]
        strengths = np.minimum(strengths, 0.5)
        checks = scipy.sparse.csc_array(checks * is_used[:, None].astype(np.uint8))
        checks.eliminate_zeros()
        affordable = int(np.log2(settings.most_cells / count))
        self.bits = min(max(min(settings.region_bits, affordable), settings.least_bits), int(is_used.sum()))
        affinities = _affinities(checks, strengths, settings.indirect)
        last = extents(checks, np.arange(count))[1]
        order = np.lexsort((-strengths, last))
        begins = np.searchsorted(last[order], np.arange(count + 1))
        rows = []
        weights = []
        for detector in np.flatnonzero(is_used).tolist():
            others, closeness = _row(affinities, detector)
            ending = order[begins[detector] : begins[detector + 1]].tolist()
            symptoms = [
                (strengths[column] ** 0.5, set(_row(checks, column)[0].tolist()) - {detector}) for column in ending
            ]
            ranked = others[np.argsort(-closeness, kind="stable")][: 2 * self.bits].tolist()
            covers = list(_covers(symptoms, ranked, self.bits - 1, settings))
            rows += [[*cover, *[-1] * (self.bits - 1 - len(cover)), detector] for cover in covers]
            weights += [1 / len(covers)] * len(covers)
        self.members = np.array(rows)
        self.weights = np.array(weights)

    def projection(self, checks: scipy.sparse.csc_array) -> scipy.sparse.csr_array:
        """With a row for each pattern of each region, and a one for each column that flips just that pattern."""
        region, bit = np.nonzero(self.members >= 0)
        shape = (len(self.members), checks.shape[0])
        powers = scipy.sparse.csr_array((1 << bit, (region, self.members[region, bit])), shape)
        patterns = (powers @ checks.astype(np.int64)).tocoo()
        cells = (patterns.row.astype(np.int64) << self.bits) + patterns.data
        return scipy.sparse.csr_array(
            (np.ones(len(cells)), (cells, patterns.col)), (shape[0] << self.bits, checks.shape[1])
        )

    def counts(self, events: Events) -> np.ndarray:
        """Shape (2, regions, patterns): in the shots for the fit, and in those held out, times the regions' weights."""
        counts = np.zeros((2, len(self.members), 1 << self.bits), np.float32 if events.shots < 1 << 24 else np.float64)
        for part, bits in events:
            bits = np.vstack([bits, np.zeros_like(bits[:1])]).view(np.uint8)
            for region, members in enumerate(self.members):
                patterns = (bits[members] * (1 << np.arange(self.bits, dtype=np.uint16))[:, None]).sum(
                    axis=0, dtype=np.uint16
                )
                counts[part, region] += np.bincount(patterns, minlength=1 << self.bits)
        counts *= self.weights[:, None].astype(np.float32)
        return counts
