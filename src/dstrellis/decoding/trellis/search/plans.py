"""Turns the settings into the plans that the kernels take, for one model and one effort."""

import math
from collections.abc import Sequence

import numpy as np

from dstrellis.decoding.trellis.search.frontier.kernels.rung import Admission, RungPlan, StoppingRule
from dstrellis.decoding.trellis.search.frontier.kernels.sweep import FrontierBeam
from dstrellis.decoding.trellis.search.quick.kernels.shots import WIDENING, QuickPlan
from dstrellis.decoding.trellis.search.settings import WHOLE, Rung, SearchSettings

_CHEAP = 1.0  # A mechanism that costs less has p > 0.27. It is like an erasure, and says nothing of the typical fault.
_TUNED_COST = 7  # The spreads were tuned for faults that typically cost up to this, and grow in proportion beyond it.
_MOST_SPREAD = 50  # A float32 could not hold the scores of a wider one.
_GAP_MARGIN = 4  # A sweep must keep states this much further behind than the gap that it is to measure.
_NO_LOSS = 1e-3  # A sweep that lost less had room for nearly all its states, and a wider one would add little.

# The sweeps that measure a gap. Firm beliefs rule out a rival whose mechanisms share many detectors, since each of
# those counts against it. So the first has weak ones. Still weaker ones were slower, and found about as many rivals.
_GAP_LADDER = (Rung(WHOLE, 512, 14, 1, 0.5), Rung(WHOLE, 512, 14, 3, 0.8), Rung(WHOLE, 1024, 16, 2, 0.8))

# These bound the memory. All but the first two grow with the effort.
_MOST_BEAM_BYTES = 256 << 20
_BYTES_PER_STATE = 512  # For each state of a beam's width. There is also half a byte for each detector.
_QUICK_BRANCHINGS = 20_000
_WIDE_BRANCHINGS = 80_000  # Some knots on the gross code need more than a quick sweep's limit.
_TRAIL_ENTRIES = 4_000_000

_FEWEST_BUDGETED_DETECTORS = 100  # A smaller model gets the budget of this one.


def typical_cost(costs: np.ndarray) -> float:
    """The mean cost of a fault that occurs, leaving out the cheap ones if there are others."""
    if not len(costs):
        return _TUNED_COST
    if costs.max() >= _CHEAP:
        costs = costs[costs >= _CHEAP]
    odds = np.exp(-costs)
    return float(odds @ costs / odds.sum())


def overshoot(typical: float) -> float:
    """The most by which clearing a mechanism's own events may seem to lower the quick sweep's score.

    Where faults are cheap, many explanations lie close together, and a false dip would push the true one out. The line
    and its two limits were fitted to the quick sweep's failures and time.
    """
    return min(max(2.2 * typical - 2.7, 1.5), 5.5)


def _wanted_lead(typical: float) -> float:
    """The lead with which the quick sweep settles a shot. It was fitted likewise, and is least at p near 0.025.

    Rarer faults mean rarer failures, so that a miss counts for more. Commoner ones crowd, and mislead the prices.
    """
    for_rare_faults = min(typical - 3.5, 3 * max(1, typical / _TUNED_COST))
    for_common_faults = min(2.5 * (3.8 - typical), 2)
    return max(for_rare_faults, for_common_faults)


class SearchPlans:
    """The plans for windows of `length` detectors, in which a fault typically costs `typical`.

    Twice the effort doubles the widths and the budget, and adds 1 to the lead and to all spreads but the wide ones.
    """

    def __init__(self, settings: SearchSettings, effort: float, typical: float, length: int) -> None:
        self.settings = settings
        self.effort = effort
        self._boost = math.log2(effort)
        self._scale = max(1, typical / _TUNED_COST)
        self._most_width = max(8, _MOST_BEAM_BYTES // (length // 2 + _BYTES_PER_STATE))
        self.budget = round(settings.budget * max(length, _FEWEST_BUDGETED_DETECTORS) * effort)
        self.matched_gap = settings.matched_gap + 2 * self._boost

        self.quick = self._quick_plan(typical, _wanted_lead(typical))
        self.quick_for_edges = self._quick_plan(typical, max(_wanted_lead(typical), settings.edge_lead))
        one_sweep = self.quick._replace(sweeps=1, lead=np.float32(np.inf))  # It settles nothing.
        self.second_opinion = one_sweep._replace(width=max(self.quick.width // 2, 2))  # Half as wide is as accurate.
        widest = one_sweep._replace(width=self.quick.last_width, branchings=round(_WIDE_BRANCHINGS * effort))
        self.wide = [widest._replace(spread=np.float32(spread * typical)) for spread in settings.wide_spreads]

        self._stop = StoppingRule(
            most_surprise=settings.surprise / effort**0.25,
            usual_events=max(settings.quick_events, 1),
            agreements=settings.agreements,
        )
        self.ladder = self._rung_plans(settings.ladder, self._stop)
        self.checking_ladder = self._rung_plans(settings.checking_ladder, self._stop)
        # For a shot with tables of its own, this comes before the factored model or the graph is built.
        self.short_ladder = self._rung_plans(settings.matched_ladder[:2], self._stop, small_loss=np.inf)

    def _quick_plan(self, typical: float, usual_lead: float) -> QuickPlan:
        settings = self.settings
        lead = usual_lead + self._boost
        most_first_width = self._most_width // WIDENING**settings.quick_sweeps + 2
        return QuickPlan(
            width=min(max(round(settings.quick_width * self.effort), 2), most_first_width),
            spread=np.float32(max(settings.quick_spread * typical + self._boost, lead + 2)),
            lead=np.float32(lead),
            hidden_scale=np.float32(settings.hidden_scale * max(typical, _CHEAP)),
            sweeps=settings.quick_sweeps,
            step=np.float32(settings.quick_step * self._scale),
            patience=round(settings.quick_patience * self.effort),
            branchings=round(_QUICK_BRANCHINGS * self.effort),
        )

    def _rung_plans(self, ladder: Sequence[Rung], stop: StoppingRule, small_loss: float = _NO_LOSS) -> list[RungPlan]:
        plans = []
        for level, rung in enumerate(ladder):
            spread = min((rung.spread + self._boost) * self._scale, _MOST_SPREAD)
            beam = FrontierBeam(
                width=min(max(round(rung.width * self.effort), 2), self._most_width),
                cutoff=np.float32(math.exp(-spread)),
                trail_limit=round(_TRAIL_ENTRIES * self.effort),
            )
            admission = Admission(
                close_gap=rung.close_gap * self.effort**0.5,
                small_loss=small_loss,
                high_surprise=rung.high_surprise / self.effort**0.5,
                budget=self.budget,
            )
            seed = level << 32  # A sweep adds each detector's number to it.
            sharpness = np.float32(rung.sharpness)
            plans.append(RungPlan(rung.is_factored, admission, rung.passes, sharpness, seed, beam, stop))
        return plans

    def matched_ladder(self, small_loss: float) -> list[RungPlan]:
        stop = self._stop._replace(most_surprise=0.0, agreements=1)
        return self._rung_plans(self.settings.matched_ladder, stop, small_loss)

    def gap_ladder(self, up_to: float) -> list[RungPlan]:
        """Rungs that keep rivals as far as `up_to` behind, and let no shot leave early."""
        spread = (up_to + _GAP_MARGIN) / self._scale
        rungs = [rung._replace(spread=max(rung.spread, spread)) for rung in _GAP_LADDER]
        never = self._stop._replace(most_surprise=0.0, agreements=len(rungs) + 1)
        return self._rung_plans(rungs, never)
