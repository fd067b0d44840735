"""Every tuned number of the search. Costs, spreads and doubts are natural logarithms of odds.

One set serves all models. It is scaled only by the effort, the typical cost of a fault, and a window's size.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from dstrellis.trellis.search.kernels.doubt import RUNG
from dstrellis.trellis.search.kernels.orders import BACKWARD, EAGER, FORWARD, GROWING
from dstrellis.trellis.search.kernels.plan import Plan

ALWAYS = -1e6
FREE = 0.01  # A mechanism that costs no more is eliminated. Rounding dearer ones to zero loses accuracy.
CHEAP = 1.0  # One that costs less (p > 0.27) is like an erasure, and says nothing of the typical fault.
NEARLY_FREE_SHARE = 0.15  # of the typical cost, under which such a one is eliminated to find a first answer


class Rung(NamedTuple):
    """One kind of sweep. Neighbouring rungs differ in order and in guide, so that they go wrong on different shots."""

    states: float  # at most. It is generous, so that the spread decides, and work goes where states crowd.
    order: int
    spread: float  # of scores, behind the best state
    doubt: float  # A cluster with more is swept on this rung.
    neighbours: float  # clusters that are swept again beside a doubted lone mechanism
    pairing: float  # A low one makes the guide sharp, and a high one lets it see faults that hide each other.
    ceiling: float  # on a quiet detector's price, over its usual one, for the same reason


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    ladder: tuple[Rung, ...] = (
        Rung(80, FORWARD, 7, ALWAYS, 0, 0.18, 1.7),
        Rung(128, EAGER, 8, 1.5, 12, 0.18, 9),
        Rung(96, BACKWARD, 7.5, 4, 12, 0.4, 2),
        Rung(192, GROWING, 9, 7, 14, 0.6, 2),
        Rung(384, EAGER, 10, 10, 16, 0.3, 3),
        Rung(512, FORWARD, 10, 13, 20, 0.5, 1.7),
        Rung(768, BACKWARD, 11, 16, 20, 0.3, 2),
        Rung(1024, GROWING, 11, 20, 20, 0.6, 1.4),
    )
    unsettled_doubt: float = 20  # A shot is not settled if a cluster still has this much after the last rung.

    # A shot with few events first gets a narrow sweep, which needs no fit, and settles most of them.
    quick_events: int = 40
    quick_states: float = 24
    quick_spread: float = 0.8  # of the typical cost,
    quick_least: float = 5  # and no less than this, or it sums too little of each class
    quick_sweeps: int = 3  # each with four times the states,
    quick_step: float = 1  # and a spread wider by this, and by what the last fell short,
    quick_patience: int = 6000  # while the last one's branchings times the events are under this
    # A sweep of all events settles a shot if every state that it dropped was far enough behind the answer.
    fitted_lead: float = 1  # beyond the quick sweep's, because a sharper guide is wrong by more
    close_slope: float = 4  # more, at a tie between two classes, for each unit of the winner's entropy,
    close_lead: float = 6  # up to this,
    close_gap: float = 2  # and nothing more from this gap on

    passes: int = 7  # of the fit. It gains little after six.
    early: float = 0.3  # of a mechanism's reach: how long before its turn a flipped detector must be cleared

    # Two sweeps that differ by a long cycle show a hard region. A short one is only degeneracy.
    dispute: float = 6
    dispute_size: int = 10
    dispute_weight: float = 5  # Nor does one of about equal weight show a miss.
    # A close rival class is what decides a failure, so it gets wide sweeps, which sum more of each class.
    rival_doubt: float = 8
    rival_slope: float = 1  # less doubt for each unit that the rival is heavier
    trust: float = 2  # A sweep's sums count if its best path in our class is at most this much worse than ours.
    # Sums over a part of a shot miss paths through the rest. So a close class ends with a forward sweep of it all.
    ballot: Rung = Rung(384, FORWARD, 9, ALWAYS, 0, 0.4, 1.7)  # noqa: RUF009
    ballot_gap: float = 9
    ballot_trust: float = 0.5  # of its entropy, added to the trust: among many paths, it can miss the very best
    gain: float = 1  # An answer that improves by this much is doubted again,
    setback: int = 1  # from so many rungs lower.

    # A larger code fails more seldom, but has more places for the search to go wrong.
    large: int = 700  # detectors of a window, past which the effort grows in proportion,
    most_growth: float = 1.5  # up to this factor
    branchings: float = 200  # for each detector of a window, after which no further sweep starts
    # A window's stride and look-ahead, in lengths of the longest mechanism.
    stride: int = 6
    look_ahead: int = 4

    gap_rungs: int = 4  # sweeps of all events, for a complementary gap
    gap_states: float = 256


MAX_BEAM_BYTES = 256 << 20
_LEAST_BRANCHINGS, _MOST_BRANCHINGS = 20_000, 4_000_000


def typical_cost(costs: np.ndarray) -> float:
    """The mean cost of a fault that occurs, leaving out the cheap ones if there are others."""
    costs = costs[costs >= CHEAP] if costs.max(initial=0) >= CHEAP else costs
    odds = np.exp(-costs)
    return float(odds @ costs / odds.sum()) if len(costs) else 5


def overshoot(typical: float) -> float:
    """The most by which clearing a mechanism's own events may seem to lower the score.

    Where faults are cheap, many explanations lie close together, and a false dip would push the true one out.
    """
    return min(max(2.2 * typical - 2.7, 1.5), 5.5)


def _wanted_lead(typical: float) -> float:
    """Rare faults mean rare failures, so a miss counts for more. Common ones crowd, and mislead the guide."""
    return max(typical - 3.5, min(2.5 * (3.8 - typical), 2))


class Steering(NamedTuple):
    """The settings, as the kernels take them for one model."""

    plan: Plan
    rungs: np.ndarray  # RUNG. The ladder, then an entry for shots that outlast it, then the ballot.

    @property
    def most_states(self) -> int:
        return max(int(self.rungs["states"].max()), self.plan.quick_states * 4 ** (self.plan.quick_sweeps - 1))


def steering(settings: Settings, effort: float, typical: float, reach: int, length: int, up_to: float = 0) -> Steering:
    """For windows of `length` detectors. With `up_to`, it also looks for rival classes that far behind."""
    effort *= min(max(length / settings.large, 1), settings.most_growth)
    boost, scale = math.log2(effort), max(1, typical / 7)
    most = max(2, MAX_BEAM_BYTES // (length + reach + 1024))
    lead = min(_wanted_lead(typical), 3 * scale) + boost
    quick_spread = max(settings.quick_spread * typical + boost, settings.quick_least + boost, lead + 2)
    rungs = np.array(
        [(*rung, lead + settings.fitted_lead) for rung in (*settings.ladder, settings.ballot, settings.ballot)], RUNG
    )
    rungs["spread"] = (rungs["spread"] + boost) * scale
    rungs["doubt"][:-2] -= 2 * boost
    rungs["doubt"][-2] = settings.unsettled_doubt
    if up_to:
        first = rungs[: min(settings.gap_rungs, len(settings.ladder))]
        first["doubt"], first["states"] = ALWAYS, np.maximum(first["states"], settings.gap_states)
        rungs["spread"], rungs["lead"] = np.maximum(rungs["spread"], up_to + 2), up_to
    rungs["states"] = np.clip(np.round(rungs["states"] * effort), 2, most)
    branchings = max(settings.branchings * length, _LEAST_BRANCHINGS) * effort * (4 if up_to else 1)
    plan = Plan(
        quick_events=0 if up_to else settings.quick_events,
        quick_states=min(max(round(settings.quick_states * effort), 2), most // 4**settings.quick_sweeps + 2),
        quick_spread=np.float32(quick_spread),
        quick_sweeps=settings.quick_sweeps,
        quick_step=np.float32(settings.quick_step * scale),
        quick_patience=round(settings.quick_patience * effort),
        quick_lead=np.float32(lead),
        close_lead=np.float32(settings.close_lead),
        close_slope=np.float32(settings.close_slope),
        close_gap=np.float32(settings.close_gap),
        passes=settings.passes,
        early=round(settings.early * reach),
        dispute=np.float32(settings.dispute),
        dispute_size=settings.dispute_size,
        rival_doubt=np.float32(settings.rival_doubt),
        rival_slope=np.float32(settings.rival_slope),
        gain=np.float32(settings.gain),
        setback=settings.setback,
        dispute_weight=float(settings.dispute_weight),
        ballot_gap=float(settings.ballot_gap),
        ballot_trust=float(settings.ballot_trust),
        trust=float(settings.trust),
        branchings=round(min(branchings, _MOST_BRANCHINGS)),
        watched=length,
    )
    return Steering(plan, rungs)
