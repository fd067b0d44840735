"""Gives each shot with few events a narrow sweep, which settles it if all that it dropped was well behind."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.compiling import spliced
from dstrellis.core.jit.hashing import bit_of
from dstrellis.core.jit.lanes import lowest_bit
from dstrellis.core.jit.short_loops import inlined, kernel
from dstrellis.core.jit.views import unchecked
from dstrellis.decoding.trellis.search.quick.kernels.beam import BRANCHINGS, QuickBeam
from dstrellis.decoding.trellis.search.quick.kernels.graph import NONE, QuickGraph
from dstrellis.decoding.trellis.search.quick.kernels.guide import EventPrices, set_quick_prices, use_usual_prices
from dstrellis.decoding.trellis.search.quick.kernels.sweep import QuickSweep, sweep

_BRANCHINGS_PER_CALL = 200_000


class QuickPlan(NamedTuple):
    """settings.py says what each is for."""

    events: int
    proposes: bool  # Shots with more events get one sweep, which does not settle them.
    states: int
    sweeps: int
    patience: int
    branchings: int
    hidden_lead: np.float32
    most_hidden: np.float32
    spread: np.float32
    step: np.float32
    lead: np.float32
    close_lead: np.float32
    close_slope: np.float32
    close_gap: np.float32


class QuickWorkspace(NamedTuple):
    beam: QuickBeam
    guide: EventPrices


class WindowAnswers(NamedTuple):
    """With a row for each shot."""

    errors: np.ndarray  # uint64: a bit for each mechanism and escape
    gaps: np.ndarray  # float32: to the closest rival class that was seen
    settled: np.ndarray  # bool


@inlined
def _lead_that_counts(
    graph: QuickGraph, beam: QuickBeam, plan: QuickPlan, state: int, lead: float, events: int
) -> float:
    """Less where the answer's mechanisms hide each other, which the prices do not foresee.

    Less too between two close classes that each sum many paths, since those that were dropped could tip the sums.
    """
    path = beam.paths[2 * state]
    cost, flips, index, entry = np.float32(0), 0, path.mechanism, path.parent
    while index >= 0:
        mechanism = graph.mechanisms[index]
        cost, flips = cost + mechanism.cost, flips + mechanism.end - mechanism.begin
        index, entry = beam.trail[entry, 0], beam.trail[entry, 1]
    closeness = max(1 - (beam.paths[2 * state + 1].cost - path.cost) / plan.close_gap, 0)
    tie, hidden = min((cost - path.cost) * plan.close_slope, plan.close_lead), cost * (1 - events / max(flips, 1))
    return np.float32(lead - closeness * tie - hidden * plan.hidden_lead) if hidden < plan.most_hidden else -NONE


@spliced
def _settle(
    graph: QuickGraph, beam: QuickBeam, guide: EventPrices, plan: QuickPlan, count: int, found: WindowAnswers, row: int
) -> None:
    spread, lead, state = plan.spread, np.float32(0), 0
    set_quick_prices(graph, guide, count, False)
    for widening in range(plan.sweeps):
        before = beam.counts[BRANCHINGS]
        how = QuickSweep((len(graph.detectors) + 63) // 64, plan.states << 2 * widening, spread, plan.branchings)
        state, lead = sweep(graph, beam, guide, how)
        lead = _lead_that_counts(graph, beam, plan, state, lead, count)
        if lead >= plan.lead or count > plan.events or (beam.counts[BRANCHINGS] - before) * count > plan.patience:
            break
        spread += min(plan.lead - lead, plan.spread) + plan.step
    set_quick_prices(graph, guide, count, True)
    path = beam.paths[2 * state]
    found.settled[row] = lead >= plan.lead and count <= plan.events  # A sweep that needed an escape has no lead.
    if found.settled[row]:
        found.gaps[row] = beam.paths[2 * state + 1].cost - path.cost
    mechanism, entry = path.mechanism, path.parent
    while mechanism >= 0:
        found.errors[row, mechanism >> 6] ^= bit_of(mechanism)
        mechanism, entry = beam.trail[entry, 0], beam.trail[entry, 1]


@kernel
def settle(
    graph_arrays: QuickGraph,
    work_arrays: QuickWorkspace,
    plan: QuickPlan,
    events: np.ndarray,
    out: WindowAnswers,
    first: int,
) -> int:
    """Goes on from shot `first`, and returns the next: it stops early, for Ctrl-C."""
    graph, (beam, guide), found = unchecked(graph_arrays), unchecked(work_arrays), unchecked(out)
    limit = beam.counts[BRANCHINGS] + _BRANCHINGS_PER_CALL
    use_usual_prices(graph, guide)
    for row in range(first, len(events)):
        count = 0
        for word in range(events.shape[1]):
            bits = guide.events[0, word] = events[row, word]
            while bits:
                guide.listed[count] = 64 * word + lowest_bit(bits)
                bits, count = bits & bits - np.uint64(1), count + 1
        if count <= plan.events or plan.proposes:
            _settle(graph, beam, guide, plan, count, found, row)
        if beam.counts[BRANCHINGS] > limit:
            return row + 1
    return len(events)
