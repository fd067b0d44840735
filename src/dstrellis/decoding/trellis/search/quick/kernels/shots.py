"""Gives each shot a narrow sweep, and a few wider ones if they are cheap. Decides whether the shot is settled.

A sweep's *lead* is how far the best state that it dropped was behind its answer. With enough of a lead, no dropped
state is likely to have ended in a better answer.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.compiling import spliced
from dstrellis.core.jit.hashing import bit_of
from dstrellis.core.jit.lanes import lowest_bit
from dstrellis.core.jit.short_loops import inlined, kernel
from dstrellis.core.jit.views import unchecked
from dstrellis.decoding.trellis.search.quick.kernels.beam import BRANCHINGS, QuickBeam
from dstrellis.decoding.trellis.search.quick.kernels.graph import QuickGraph
from dstrellis.decoding.trellis.search.quick.kernels.guide import (
    EventPrices,
    price_events,
    restore_prices,
    use_usual_prices,
)
from dstrellis.decoding.trellis.search.quick.kernels.sweep import QuickSweep, sweep

WIDENING = 4  # Each further sweep of a shot has this many times the states.
_BRANCHINGS_PER_CALL = 200_000  # The kernel returns after so many, which lets Python see a Ctrl-C.

# Close calls need more of a lead. On models as noisy as today's hardware, that saves up to 1% of the failures.
_CLOSE_GAP = np.float32(2)
_LEAD_PER_ENTROPY = np.float32(4)  # The entropy is the log of how much likelier a class is than its lightest error.
_MOST_LEAD_FOR_A_TIE = np.float32(6)


class QuickPlan(NamedTuple):
    width: int  # The most states, in the first sweep.
    spread: np.float32  # States further than this behind the best are dropped, in the first sweep.
    lead: np.float32  # A sweep with this much settles the shot.
    hidden_scale: np.float32  # An answer needs more of a lead, by the square of its hidden cost over this.
    sweeps: int  # At most.
    step: np.float32  # A further sweep's spread is wider by this, and by what the last one's lead fell short.
    patience: int  # There is no further sweep once the last one's branchings, times the events, exceed this.
    branchings: int  # Past so many, a sweep keeps only one state.

    @property
    def last_width(self) -> int:
        return self.width * WIDENING ** (self.sweeps - 1)


class QuickWorkspace(NamedTuple):
    beam: QuickBeam
    guide: EventPrices


class WindowAnswers(NamedTuple):
    """What has been found in one window, with a row for each shot."""

    errors: np.ndarray  # uint64: a bit for each mechanism and escape.
    gaps: np.ndarray  # float32: to the closest rival class that was seen.
    settled: np.ndarray  # bool


@inlined
def _cost_and_flips(graph: QuickGraph, beam: QuickBeam, state: int) -> tuple[float, int]:
    """Adds up the costs of an answer's mechanisms, and their numbers of detectors."""
    cost = np.float32(0)
    num_flips = 0
    index = beam.paths[2 * state].mechanism
    entry = beam.paths[2 * state].parent
    while index >= 0:
        mechanism = graph.mechanisms[index]
        cost += mechanism.cost
        num_flips += mechanism.end - mechanism.begin
        index = beam.trail[entry, 0]
        entry = beam.trail[entry, 1]
    return cost, num_flips


@inlined
def _needed_lead(graph: QuickGraph, beam: QuickBeam, plan: QuickPlan, state: int, num_events: int) -> float:
    """Returns the plan's lead, raised for two kinds of answer.

    One has a *hidden cost*, which no event shows, because its mechanisms cancel each other's events. The prices do not
    foresee that cost. Along a chain of faults, they can be wrong by a great deal.

    The other is close to a rival class, and its own class is a sum of many errors. The dropped states could then tip
    the two sums, even though none of them is lighter than the answer.
    """
    cost, num_flips = _cost_and_flips(graph, beam, state)
    hidden_cost = np.float32(cost * (1 - num_events / max(num_flips, 1)))
    for_hidden_cost = hidden_cost * hidden_cost / plan.hidden_scale

    class_cost = beam.paths[2 * state].cost
    gap = beam.paths[2 * state + 1].cost - class_cost
    closeness = max(np.float32(1) - gap / _CLOSE_GAP, np.float32(0))
    entropy = cost - class_cost
    for_close_call = closeness * min(_LEAD_PER_ENTROPY * entropy, _MOST_LEAD_FOR_A_TIE)
    return plan.lead + for_hidden_cost + for_close_call


@inlined
def _load_events(guide: EventPrices, events: np.ndarray, row: int) -> int:
    """Copies a shot's events into the guide, and returns their number."""
    count = 0
    for word in range(events.shape[1]):
        bits = events[row, word]
        guide.events[0, word] = bits
        while bits:
            guide.listed[count] = 64 * word + lowest_bit(bits)
            bits &= bits - np.uint64(1)
            count += 1
    return count


@inlined
def _write_error(beam: QuickBeam, state: int, errors: np.ndarray, row: int) -> None:
    mechanism = beam.paths[2 * state].mechanism
    entry = beam.paths[2 * state].parent
    while mechanism >= 0:
        errors[row, mechanism >> 6] ^= bit_of(mechanism)
        mechanism = beam.trail[entry, 0]
        entry = beam.trail[entry, 1]


@spliced
def _sweep_shot(
    graph: QuickGraph, beam: QuickBeam, guide: EventPrices, plan: QuickPlan, num_events: int
) -> tuple[int, bool]:
    """Sweeps the guide's events. Returns the last sweep's final state, and whether that settles the shot."""
    words = (len(graph.detectors) + 63) // 64
    width = plan.width
    spread = plan.spread
    state = 0
    for _ in range(plan.sweeps):
        branchings_before = beam.counts[BRANCHINGS]
        state, lead = sweep(graph, beam, guide, QuickSweep(words, width, spread, plan.branchings))
        shortfall = _needed_lead(graph, beam, plan, state, num_events) - lead
        if shortfall <= 0:
            return state, True
        if (beam.counts[BRANCHINGS] - branchings_before) * num_events > plan.patience:
            break
        width *= WIDENING
        spread += min(shortfall, plan.spread) + plan.step
    return state, False


@kernel
def sweep_shots(
    graph_arrays: QuickGraph,
    work_arrays: QuickWorkspace,
    plan: QuickPlan,
    events: np.ndarray,
    rows: np.ndarray,
    found_arrays: WindowAnswers,
    first: int,
) -> tuple[int, int]:
    """Sweeps the shots `rows[first:]`, and may stop early. Returns the place to go on from, and the branchings."""
    graph = unchecked(graph_arrays)
    beam, guide = unchecked(work_arrays)
    found = unchecked(found_arrays)
    beam.counts[BRANCHINGS] = 0
    use_usual_prices(graph, guide)
    place = first
    while place < len(rows) and beam.counts[BRANCHINGS] < _BRANCHINGS_PER_CALL:
        row = rows[place]
        num_events = _load_events(guide, events, row)
        price_events(graph, guide, num_events)
        state, is_settled = _sweep_shot(graph, beam, guide, plan, num_events)
        restore_prices(graph, guide, num_events)
        _write_error(beam, state, found.errors, row)
        found.settled[row] = is_settled
        if is_settled:
            found.gaps[row] = beam.paths[2 * state + 1].cost - beam.paths[2 * state].cost
        place += 1
    return place, beam.counts[BRANCHINGS]
