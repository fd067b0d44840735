"""Decides which of matching's answers are swept, and how finely, from a fixed sample of the model's shots."""

from typing import NamedTuple

import numpy as np
import scipy.special

from dstrellis.decoding.trellis.proposers.matching import Matcher
from dstrellis.decoding.trellis.samples import sample_of
from dstrellis.decoding.trellis.search.plans import SearchPlans

_SAMPLE_SHOTS = 128


class MatchingThresholds(NamedTuple):
    close_gap: float  # Matching's answer stands if its gap is no less than this.
    small_loss: float  # A sweep with less loss has summed the classes finely enough.

    @property
    def trusts_matching(self) -> bool:
        """Whether no gap counts as close, so that all of matching's answers stand."""
        return self.close_gap == -np.inf

    @classmethod
    def of(cls, matcher: Matcher, plans: SearchPlans) -> "MatchingThresholds":
        graph = matcher.graph
        settings = plans.settings
        events = sample_of(graph.columns, graph.count, _SAMPLE_SHOTS)
        errors = np.zeros((_SAMPLE_SHOTS, len(graph.columns.costs) // 64 + 1), np.uint64)
        _, gaps = matcher.propose(events, errors, plans.matched_gap)

        close_gap = plans.matched_gap
        swept_share = settings.matched_share * plans.effort
        if not graph.is_whole:
            close_gap = np.inf  # A fault that is no sum of edges can mislead matching at any gap.
        elif not graph.is_correlated and gaps.min() > close_gap:
            close_gap = -np.inf  # The graph is *clear*: matching's error is the lightest, and sums seldom matter.
        elif len(graph.columns.rows) > settings.matched_entries and swept_share < 1:
            close_gap = min(close_gap, float(np.sort(gaps)[int(swept_share * _SAMPLE_SHOTS)]))

        # Where many shots fail anyway, a small error in the sums adds little to that.
        failure_rate = float(scipy.special.expit(-np.abs(gaps)).mean())
        return cls(close_gap, settings.tolerance * failure_rate / plans.effort)
