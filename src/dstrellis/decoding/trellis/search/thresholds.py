"""Which of matching's answers are swept, and how finely. A fixed sample from the model decides, and no clock."""

from typing import NamedTuple

import numpy as np
import scipy.special

from dstrellis.decoding.trellis.proposers.matching import Matcher
from dstrellis.decoding.trellis.samples import sample_of
from dstrellis.decoding.trellis.search.settings import ScaledSettings

_SAMPLE = 128


class MatchingThresholds(NamedTuple):
    gap: float  # Matching's answer stands if its gap is no less.
    tolerance: float  # A sweep with less loss has summed finely enough.

    @classmethod
    def of(cls, matcher: Matcher, steering: ScaledSettings) -> "MatchingThresholds":
        graph, settings, gap = matcher.graph, steering.settings, steering.matched_gap
        (_, rows, _, costs), events = graph.columns, sample_of(graph.columns, graph.count, _SAMPLE)
        gaps = matcher.propose(events, np.zeros((_SAMPLE, len(costs) // 64 + 1), np.uint64), gap)[1]
        if not graph.is_whole:  # A fault that is no sum of edges can mislead matching at any gap.
            gap = np.inf
        elif not graph.is_correlated and gaps.min() > gap:  # Matching's error is the lightest, and sums seldom matter.
            gap = -np.inf
        elif len(rows) > settings.matched_entries and (share := settings.matched_share * steering.effort) < 1:
            gap = min(gap, float(np.sort(gaps)[int(share * _SAMPLE)]))
        # Where many shots fail anyway, a small error in the sums adds little to that.
        return cls(gap, settings.tolerance * float(scipy.special.expit(-np.abs(gaps)).mean()) / steering.effort)
