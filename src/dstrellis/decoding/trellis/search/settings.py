"""The search's tuned numbers. Costs, spreads, leads, gaps and surprises are all natural logarithms of odds.

One set serves all models. `plans.py` scales it by the effort, the typical cost of a fault, and the size of a window.
`benchmarks/search_ablation.py` measures what most of the numbers are worth.

These words are explained where they are used: *lead* and *hidden cost* in `quick/kernels/shots.py`, *loss* in
`frontier/kernels/sweep.py`, *surprise* in `surprise.py`, *knot* in `knots.py`, and a *clear* graph in `thresholds.py`.
"""

import dataclasses
import math
from typing import NamedTuple

FACTORED = True
WHOLE = False


class Rung(NamedTuple):
    """One frontier sweep. Rungs differ in their model, beliefs and order, so that they go wrong on different shots."""

    is_factored: bool  # The factored model is about three times as quick. Only the whole one sums the classes rightly.
    width: int  # The most states.
    spread: float  # States and mechanisms that are further than this behind the best are left out.
    passes: int  # Of belief propagation. With more it grows sure of itself, and hides the alternatives.
    sharpness: float  # The power to which it raises the detectors' evidence, for the same reason.
    # Every rung takes the shots that are not sure. These two let it take sure ones as well.
    close_gap: float = 0  # It takes those with a smaller gap, to sum their two classes more fully,
    high_surprise: float = math.inf  # and those with more surprise, to look for a class that was missed.


@dataclasses.dataclass(frozen=True, kw_only=True)
class SearchSettings:
    # The quick sweep.
    quick_events: int = 40  # It can settle a shot with at most so many events.
    quick_events_of_clear_graph: int = 12  # Where matching's answers all stand, matching is quicker past this.
    quick_width: int = 24
    quick_spread: float = 0.8  # In typical costs.
    quick_sweeps: int = 3  # A shot gets at most so many, each with four times the width,
    quick_step: float = 1  # and with a spread that is wider by this, and by what the last one's lead fell short,
    quick_patience: int = 2000  # while the last one's branchings, times the events, stay under this.
    edge_lead: float = 3  # The least lead if all mechanisms are edges, since equal chains fall behind on their way.
    hidden_scale: float = 7  # In typical costs. The lead must grow by the square of the hidden cost over this.

    # Matching, and the ladder that checks its close calls. On that ladder, one sweep that agrees settles a shot.
    matched_gap: float = 8.5  # Matching's answer stands if no other class seems closer than this.
    matched_ladder: tuple[Rung, ...] = (
        Rung(WHOLE, 64, 9, 3, 0.85),
        Rung(WHOLE, 256, 11, 2, 0.85, close_gap=7),
        Rung(WHOLE, 1024, 13, 4, 0.8, close_gap=5),
        Rung(WHOLE, 4096, 14, 3, 0.85, close_gap=4),
    )
    tolerance: float = 5  # A sweep's sums are fine enough if its loss is under this times the expected failure rate.
    matched_share: float = 0.12  # At most this share of the shots is swept,
    matched_entries: int = 30_000  # in a window whose check matrix has more entries than this.

    # The ladder for a model that is not a graph. On the hardest shots, many different sweeps beat a few wide ones.
    ladder: tuple[Rung, ...] = (
        Rung(FACTORED, 64, 10, 3, 0.85),
        Rung(FACTORED, 128, 11, 6, 0.75),
        Rung(FACTORED, 192, 11, 12, 0.85),
        Rung(WHOLE, 256, 12.5, 2, 0.85),
        Rung(FACTORED, 512, 12, 4, 0.9),
        Rung(FACTORED, 512, 12, 16, 0.75),
        Rung(WHOLE, 512, 13.5, 3, 0.8),
        Rung(FACTORED, 1024, 13, 6, 0.7),
        Rung(WHOLE, 1024, 14.5, 2, 0.8),
        Rung(WHOLE, 1024, 14.5, 4, 0.7),
        Rung(WHOLE, 1024, 14.5, 1, 0.9),
        Rung(FACTORED, 1024, 13, 10, 0.8),
        Rung(WHOLE, 1024, 14.5, 3, 0.75),
        Rung(WHOLE, 1024, 14.5, 2, 0.85),
        Rung(FACTORED, 1024, 13, 8, 0.95),
        Rung(WHOLE, 1024, 14.5, 5, 0.65),
        Rung(WHOLE, 1024, 14.5, 2, 0.7),
        Rung(FACTORED, 1024, 13, 20, 0.8),
        Rung(WHOLE, 1024, 15.5, 3, 0.9),
        Rung(WHOLE, 2048, 16.5, 1, 0.75),
        Rung(FACTORED, 4096, 15, 5, 0.75),
        Rung(WHOLE, 8192, 17.5, 3, 0.7),
    )
    surprise: float = 8  # An answer with less is sure. The limit doubles with each sweep that finds it again,
    agreements: int = 3  # and so many such sweeps make it sure anyway.
    budget: int = 6_000  # Of work on a ladder, for each detector. Past it, no further sweep starts.

    # The ladder that then checks the sure answers that are most at risk.
    checking_ladder: tuple[Rung, ...] = (
        # Firm beliefs can lead every sweep to one wrong answer. Weak ones seldom find the best error in the whole shot,
        # and so are no good for agreeing, but they see other classes.
        Rung(FACTORED, 256, 12, 1, 0.7, close_gap=8, high_surprise=32),
        # The sum of a class has many unlikely errors, and so needs a wide spread.
        Rung(WHOLE, 128, 11, 2, 0.85, close_gap=8),
        Rung(WHOLE, 512, 14, 3, 0.8, close_gap=5),
        Rung(WHOLE, 1024, 16, 2, 0.8, close_gap=3),
    )

    # The wide quick sweeps.
    knot_weight: float = 12  # An answer with a heavier knot gets them, even if the ladder settled it.
    wide_spreads: tuple[float, ...] = (2, 3, 4, 6, 9)  # In typical costs. Heavier knots need wider ones.

    # The sliding windows of `long/`. The first two are in spans of the longest mechanism.
    stride: int = 6
    look_ahead: int = 4
    crowded_window: int = 2  # Both grow by this factor if a window would have too many events for the quick sweep.
    noisy: float = 0.04  # With more events for each detector, chains of faults are long, and so windows must be too.
