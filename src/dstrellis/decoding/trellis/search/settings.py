"""Every tuned number of the search. Costs, spreads, gaps and doubts are natural logarithms of odds.

One set serves all models. It is scaled only by the effort, the typical cost of a fault, and a window's size.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from dstrellis.decoding.trellis.search.frontier.kernels.ladder import RUNG
from dstrellis.decoding.trellis.search.frontier.kernels.steps import BACKWARD, FORWARD, GROWING
from dstrellis.decoding.trellis.search.quick.kernels.shots import QuickPlan

FREE = 0.01  # A mechanism that costs no more is eliminated. Rounding dearer ones to zero loses accuracy.
CHEAP = 1.0  # One that costs less (p > 0.27) is like an erasure, and says nothing of the typical fault.


class Rung(NamedTuple):
    """One frontier sweep. Rungs differ in order and in beliefs, so that they go wrong on different shots."""

    states: int  # at most
    spread: float  # of scores, behind the best state. Mechanisms that the beliefs put further behind are left out.
    order: int
    passes: int  # of belief propagation. After a few it grows sure of itself, and hides the alternatives.
    sharpness: float  # the power to which its messages are raised, for the same reason
    close: float = 0  # A smaller gap calls for fuller sums, on the next rung.


@dataclasses.dataclass(frozen=True, kw_only=True)
class SearchSettings:
    ladder: tuple[Rung, ...] = (
        Rung(56, 9, GROWING, 3, 0.85, 3),
        Rung(128, 11, FORWARD, 2, 0.85, 1),
        Rung(320, 12, GROWING, 2, 0.8),
        Rung(512, 13, BACKWARD, 3, 0.7),
        Rung(1024, 13, GROWING, 1, 0.9),
        Rung(1024, 14, FORWARD, 2, 0.8),
        Rung(2048, 14, GROWING, 4, 0.7),
        Rung(2048, 15, BACKWARD, 2, 0.9),
        Rung(4096, 15, GROWING, 2, 0.75),
        Rung(4096, 16, FORWARD, 1, 0.85),
        Rung(8192, 16, GROWING, 3, 0.65),
        Rung(8192, 17, BACKWARD, 3, 0.75),
    )
    doubt: float = 8  # A shot with less is settled. That doubles with each sweep in a row that finds the same answer,
    agreements: int = 4  # and so many settle it anyway.
    # On large codes with few short cycles, beliefs need many more passes, and then mostly converge.
    patience: int = 6  # times the passes, on every second rung,
    patient_share: float = 0.6  # where that settles this share of the doubted shots
    work: int = 4_000_000  # of one sweep, past which it keeps only a few states
    budget: int = 8_000  # for each detector. Past it, no sweep starts.
    entry_budget: int = 250  # for each entry of the check matrix, if that is less

    # A shot with few events first gets the quick sweep, which needs no beliefs, and settles most of them.
    quick_events: int = 40
    quick_events_of_clear_graph: int = 12  # Where its answers all stand, matching is quicker past this.
    quick_states: float = 24
    quick_spread: float = 0.8  # of the typical cost,
    quick_least: float = 5  # and no less than this, or it sums too little of each class
    edge_lead: float = (
        3  # at least, where all mechanisms are edges: rival chains then tie, and fall behind on their way
    )
    quick_sweeps: int = 3  # each with four times the states,
    quick_step: float = 1  # and a spread wider by this, and by what the last fell short,
    quick_patience: int = 6000  # while the last one's branchings times the events are under this
    hidden_lead: float = 0.25  # It needs more of a lead by this share of the cost that no event shows, as in a chain.
    most_hidden: float = 2.8  # typical costs. Along longer chains its prices mislead it, and no lead is enough.
    close_slope: float = 4  # It needs more of a lead at a tie between two classes, for each unit of entropy,
    close_lead: float = 6  # up to this,
    close_gap: float = 2  # and nothing more from this gap on.
    # A shot that the ladder leaves in doubt gets it again, with the most states, at each of these many typical costs.
    wide_spreads: tuple[float, ...] = (3, 5)  # Later ones are only for shots with few events.
    wide_margin: float = 4  # Its answer must be so much lighter, since the ladder's sums may favour a heavier one.

    # Where the model is a graph, matching goes next. Its answer stands unless another class looks close.
    matched_gap: float = 8.5
    matched_ladder: tuple[Rung, ...] = (  # One sweep that agrees settles a shot.
        Rung(64, 9, GROWING, 3, 0.85, 7),
        Rung(256, 11, GROWING, 2, 0.85, 5),
        Rung(1024, 13, GROWING, 4, 0.8, 4),
        Rung(4096, 14, GROWING, 3, 0.85),
    )
    tolerance: float = 5  # of loss in a sweep, over the share of the shots that look like failures
    hopeless: float = 3  # With more loss, a wider sweep would do no better than matching.
    matched_share: float = 0.12  # of the shots, at most, are swept,
    matched_entries: int = 30_000  # in a window whose check matrix has more entries than this

    # A window's stride and look-ahead, in lengths of the longest mechanism.
    stride: int = 6
    look_ahead: int = 4
    noisy: float = 0.04  # events for each detector, past which chains of faults are long
    crowded_window: int = 2  # times both, where a window would have too many events for the quick sweep

    gap_rungs: int = 5  # of the ladder. Every second one is swept again for a complementary gap,
    gap_states: int = 512  # with at least so many states.
    unsettled_gap: float = 2  # at most, for a shot that is not settled. It is 0 unless the last of those sweeps agrees.


MAX_BEAM_BYTES = 256 << 20
_QUICK_BRANCHINGS = 20_000


def typical_cost(costs: np.ndarray) -> float:
    """The mean cost of a fault that occurs, leaving out the cheap ones if there are others."""
    costs = costs[costs >= CHEAP] if costs.max(initial=0) >= CHEAP else costs
    odds = np.exp(-costs)
    return float(odds @ costs / odds.sum()) if len(costs) else 5


def overshoot(typical: float) -> float:
    """The most by which clearing a mechanism's own events may seem to lower the quick sweep's score.

    Where faults are cheap, many explanations lie close together, and a false dip would push the true one out.
    """
    return min(max(2.2 * typical - 2.7, 1.5), 5.5)


def _wanted_lead(typical: float) -> float:
    """Rare faults mean rare failures, so a miss counts for more. Common ones crowd, and mislead the guide."""
    return max(typical - 3.5, min(2.5 * (3.8 - typical), 2))


class ScaledSettings:
    """The settings, as the kernels take them for windows of `length` detectors, each with `degree` mechanisms."""

    def __init__(self, settings: SearchSettings, effort: float, typical: float, length: int, degree: float) -> None:
        self.settings, self.effort = settings, effort
        self._boost, self._scale = math.log2(effort), max(1, typical / 7)
        self._most_states = max(8, MAX_BEAM_BYTES // (length // 2 + 512))
        lead = min(_wanted_lead(typical), 3 * self._scale) + self._boost
        spread = max(settings.quick_spread * typical + self._boost, settings.quick_least + self._boost, lead + 2)
        self.quick = QuickPlan(
            events=settings.quick_events,
            proposes=False,
            states=min(
                max(round(settings.quick_states * effort), 2), self._most_states // 4**settings.quick_sweeps + 2
            ),
            sweeps=settings.quick_sweeps,
            patience=round(settings.quick_patience * effort),
            branchings=round(_QUICK_BRANCHINGS * effort),
            hidden_lead=np.float32(settings.hidden_lead),
            most_hidden=np.float32(settings.most_hidden * typical),
            spread=np.float32(spread),
            step=np.float32(settings.quick_step * self._scale),
            lead=np.float32(lead),
            close_lead=np.float32(settings.close_lead),
            close_slope=np.float32(settings.close_slope),
            close_gap=np.float32(settings.close_gap),
        )
        wide = self.quick._replace(states=self.quick.states * 4 ** (settings.quick_sweeps - 1), sweeps=1)
        self.wide = [
            wide._replace(proposes=not index, spread=np.float32(times * typical))
            for index, times in enumerate(settings.wide_spreads)
        ]
        lead = max(lead, settings.edge_lead + self._boost)
        self.quick_for_edges = self.quick._replace(lead=np.float32(lead), spread=np.float32(max(spread, lead + 3)))
        self.budget = round(min(settings.budget, settings.entry_budget * degree) * max(length, 100) * effort)
        self.ladder = self._rungs(settings.ladder, settings.doubt / effort**0.25, settings.agreements)
        self.patient_ladder = self.ladder[[0, *range(len(self.ladder))]]
        patient = self.patient_ladder[1::2]
        # Beliefs that have converged have no doubt, right or wrong, so they can only second an answer.
        patient["passes"], patient["doubt"], patient["seconds"] = patient["passes"] * settings.patience, 1, 1
        self.matched_ladder = self._rungs(settings.matched_ladder, 0, 1)
        self.matched_ladder["hopeless"] = settings.hopeless * effort**0.5
        self.matched_gap = settings.matched_gap + 2 * self._boost

    def _rungs(self, ladder: tuple[Rung, ...], doubt: float, agreements: int) -> np.ndarray:
        given, rungs = Rung(*np.array(ladder).T), np.zeros(len(ladder), RUNG)
        rungs["states"] = np.clip(np.round(given.states * self.effort), 2, self._most_states)
        rungs["least"] = np.exp(-np.minimum((given.spread + self._boost) * self._scale, 50))
        rungs["order"], rungs["passes"], rungs["sharpness"] = given.order, given.passes, given.sharpness
        rungs["doubt"], rungs["agreements"], rungs["close"] = doubt, agreements, given.close * self.effort**0.5
        rungs["work"], rungs["budget"] = self.settings.work * self.effort, self.budget
        rungs["hopeless"] = np.inf
        return rungs

    def gap_ladder(self, up_to: float) -> np.ndarray:
        """Every shot takes all of these rungs, which keep rivals that far behind."""
        states, spread = self.settings.gap_states, (up_to + 4) / self._scale
        wider = [
            rung._replace(states=max(rung.states, states), spread=max(rung.spread, spread))
            for rung in self.settings.ladder[: self.settings.gap_rungs : 2]
        ]
        return self._rungs(tuple(wider), 0, len(wider) + 1)
