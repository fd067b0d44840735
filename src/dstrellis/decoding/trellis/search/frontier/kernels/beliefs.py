"""Sum-product belief propagation on a factored model, with one shot in each SIMD lane.

It only guides a sweep, so it runs for a fixed few passes and need not converge. A pass has two halves:

1. Each primitive hears from its detectors, works out its posterior, and answers them.
2. Each composite hears from its parts, and raises their priors by as much as the other parts support it.

Messages to detectors are *biases*. A bias is the chance of an even parity less that of an odd one, so the biases of
independent bits multiply. A detector's answer is its *evidence*, which is a logarithm of odds, and so adds
up. Everything else is held as odds, p / (1 - p).
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import (
    DOUBLING,
    FEW_LANES,
    less,
    load_few,
    maximum,
    minimum,
    rough_exp,
    rough_log_ratio,
    splat,
    store,
    where,
)
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.decoding.trellis.search.frontier.kernels.model import Composites, FactoredModel, MechanismTable

# These keep float32 within its range and its precision.
_MOST_EVIDENCE = 19 * DOUBLING  # From one detector. More would be only the rounding of its product of biases.
_MOST_LOG_ODDS = 83 * DOUBLING  # Odds of about 1e25, which still fit once one detector's evidence is taken out.
_LEAST_BIAS = 1e-3  # So that it can be divided out again.
_MOST_AGAINST = 1e8  # Four of these are multiplied together.
_LEAST_REMAINDER = 1e-4  # Of a sum, once one of its terms is taken out. A smaller one would be only rounding.
_MOST_SUPPORT = 1e3

_MOST_PRIOR_ODDS = 1  # A sweep takes the primitives for independent, so two parts must not each vouch for the other.
_PRIOR_STEP = 0.5  # Priors move only this far towards their new values, which damps their swings.


class Beliefs(NamedTuple):
    """The last axis of each float32 array is the lane. The uint32 arrays have a bit for each lane."""

    fired: np.ndarray  # uint32 by detector
    products: np.ndarray  # By detector: the product of its primitives' biases, negated if it fired.
    biases: np.ndarray  # By entry: the primitive's bias, given all its other detectors.
    posteriors: np.ndarray  # By primitive.
    known: np.ndarray  # uint32 by primitive: it is in an error that was found earlier.
    listed: np.ndarray  # uint32 by primitive: it is known, or likely enough to be swept.
    # These are used only if there are composites.
    priors: np.ndarray  # By primitive.
    supports: np.ndarray  # By part of a composite: the odds that the composite accounts for that primitive.
    total_supports: np.ndarray  # By primitive: its own odds, plus the supports of all its composites.
    alternatives: np.ndarray  # By primitive: that total, plus the detectors' odds that it is absent.
    scratch: np.ndarray  # Room for the messages to one primitive or composite.


@inlined
def _within(values: np.ndarray, limit: float) -> np.ndarray:
    return minimum(maximum(values, -limit), limit)


@inlined
def _send_bias(beliefs: Beliefs, entry: int, detector: int, bias: np.ndarray) -> None:
    bias = where(less(bias * bias, _LEAST_BIAS**2), splat(bias, _LEAST_BIAS), bias)
    store(beliefs.biases, entry * FEW_LANES, bias)
    store(beliefs.products, detector * FEW_LANES, load_few(beliefs.products, detector * FEW_LANES) * bias)


@inlined
def _start(table: MechanismTable, beliefs: Beliefs, one: np.ndarray) -> None:
    """Sends each primitive's prior to its detectors."""
    for detector in range(table.num_detectors):
        store(beliefs.products, detector * FEW_LANES, where(beliefs.fired[detector], one * -1, one))
    for primitive in range(len(table.odds)):
        odds = table.odds[primitive]
        bias = splat(one, (np.float32(1) - odds) / (np.float32(1) + odds))
        for entry in range(table.starts[primitive], table.starts[primitive + 1]):
            _send_bias(beliefs, entry, np.int64(table.rows[entry]), bias)


@inlined
def _update_primitive(
    table: MechanismTable, beliefs: Beliefs, primitive: int, prior: np.ndarray, sharpness: float
) -> np.ndarray:
    """Exchanges messages with the primitive's detectors, and returns its posterior."""
    begin = np.int64(table.starts[primitive])
    end = np.int64(table.starts[primitive + 1])
    one = splat(prior, 1)
    log_odds = rough_log_ratio(prior, one)
    for entry in range(begin, end):
        place = np.int64(table.rows[entry]) * FEW_LANES
        product = load_few(beliefs.products, place)
        bias = load_few(beliefs.biases, entry * FEW_LANES)
        store(beliefs.products, place, product / bias)
        # These are the odds that the detector's other primitives leave it unexplained.
        evidence = rough_log_ratio(bias - product, bias + product)
        evidence = _within(evidence, _MOST_EVIDENCE) * sharpness
        store(beliefs.scratch, (entry - begin) * FEW_LANES, evidence)
        log_odds = log_odds + evidence
    log_odds = _within(log_odds, _MOST_LOG_ODDS)
    for entry in range(begin, end):
        # A detector is not told what it said itself.
        odds = rough_exp(log_odds - load_few(beliefs.scratch, (entry - begin) * FEW_LANES))
        _send_bias(beliefs, entry, np.int64(table.rows[entry]), (one - odds) / (one + odds))
    return rough_exp(log_odds)


@inlined
def _update_composite(composites: Composites, beliefs: Beliefs, composite: int, is_first: bool) -> None:
    """Works out the composite's support for each part.

    That is its odds, divided by the odds of the alternatives for each of its other parts. A part's alternatives are
    that it is absent, or that another mechanism accounts for it. We neglect the chance that two mechanisms cancel.
    """
    begin = np.int64(composites.starts[composite])
    end = np.int64(composites.starts[composite + 1])
    prior = splat(load_few(beliefs.scratch, 0), composites.odds[composite])
    all_alternatives = splat(prior, 1)
    for entry in range(begin, end):
        total = load_few(beliefs.alternatives, np.int64(composites.parts[entry]) * FEW_LANES)
        own_support = prior if is_first else load_few(beliefs.supports, entry * FEW_LANES)
        alternatives = maximum(total - own_support, total * _LEAST_REMAINDER)
        store(beliefs.scratch, (entry - begin) * FEW_LANES, alternatives)
        all_alternatives = all_alternatives * alternatives
    posterior = prior / all_alternatives
    for entry in range(begin, end):
        support = minimum(posterior * load_few(beliefs.scratch, (entry - begin) * FEW_LANES), _MOST_SUPPORT)
        store(beliefs.supports, entry * FEW_LANES, support)
        place = np.int64(composites.parts[entry]) * FEW_LANES
        store(beliefs.total_supports, place, load_few(beliefs.total_supports, place) + support)


@borrowing
def _update_priors(model: FactoredModel, beliefs: Beliefs, is_first: bool) -> None:
    """The second half of a pass. `is_first` says that the supports and the priors have not been written yet."""
    table = model.primitives
    one = splat(load_few(beliefs.scratch, 0), 1)
    for primitive in range(len(table.odds)):
        place = primitive * FEW_LANES
        prior = total = one * table.odds[primitive]
        if not is_first:
            prior = load_few(beliefs.priors, place)
            total = load_few(beliefs.total_supports, place)
        against = minimum(prior / load_few(beliefs.posteriors, place), _MOST_AGAINST)
        store(beliefs.alternatives, place, total + against)
        store(beliefs.total_supports, place, one * model.whole.odds[model.mechanisms[primitive]])
    for composite in range(len(model.composites.odds)):
        _update_composite(model.composites, beliefs, composite, is_first)
    for primitive in range(len(table.odds)):
        place = primitive * FEW_LANES
        prior = minimum(load_few(beliefs.total_supports, place), _MOST_PRIOR_ODDS)
        if not is_first:
            prior = prior * _PRIOR_STEP + load_few(beliefs.priors, place) * (1 - _PRIOR_STEP)
        store(beliefs.priors, place, prior)


@borrowing
def propagate(model: FactoredModel, beliefs: Beliefs, passes: int, sharpness: float, least_odds: float) -> bool:
    """Computes the beliefs from `fired`, and lists the primitives that are `known` or have at least `least_odds`.

    The detectors' evidence is raised to the power `sharpness`. Returns whether `priors` holds each shot's own priors.
    If not, those of the table apply.
    """
    table = model.primitives
    one = splat(load_few(beliefs.scratch, 0), 1)
    _start(table, beliefs, one)
    has_priors = False
    for turn in range(passes):
        if turn and len(model.composites.odds):
            _update_priors(model, beliefs, not has_priors)
            has_priors = True
        for primitive in range(len(table.odds)):
            prior = load_few(beliefs.priors, primitive * FEW_LANES) if has_priors else one * table.odds[primitive]
            posterior = _update_primitive(table, beliefs, primitive, prior, sharpness)
            store(beliefs.posteriors, primitive * FEW_LANES, posterior)
            beliefs.listed[primitive] = beliefs.known[primitive] | less(one * least_odds, posterior)
    return has_priors
