"""Sum-product belief propagation, a mechanism at a time, with shots as the SIMD lanes.

It only guides a sweep, so it runs for a fixed few passes and need not converge. A *bias* is the chance of
an even parity less that of an odd one, so the biases of independent bits multiply.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.lanes import HALF, less, load_half, maximum, minimum, rough_power, splat, store, where
from dstrellis.core.jit.short_loops import borrowing, inlined
from dstrellis.core.jit.views import Record

_SUREST = 1 - 4e-6  # as near to 1 as float32 keeps a product that is divided and multiplied many times
_LEAST_BIAS = 1e-3  # so that it can be divided out again
_LEAST_ODDS, _MOST_ODDS = 1e-25, 1e25


class FrontierTable(NamedTuple):
    """A window's mechanisms, as a CSC matrix. After them comes a dear *escape* for each detector, to flip it alone."""

    starts: np.ndarray  # int32
    rows: np.ndarray  # int32
    labels: np.ndarray  # int64
    costs: np.ndarray  # float32
    odds: np.ndarray  # float32, of the real mechanisms only
    count: int  # of detectors


class Beliefs(NamedTuple):
    """The last axis of each float32 array is the lane, and the uint32 ones hold masks of lanes."""

    fired: np.ndarray  # uint32 by detector
    products: np.ndarray  # by detector: of its mechanisms' biases, negated if it fired
    biases: np.ndarray  # by entry: the mechanism's, as all its other detectors see it
    posteriors: np.ndarray  # by mechanism, as odds
    known: np.ndarray  # uint32 by mechanism: where it is in an error found so far
    listed: np.ndarray  # uint32 by mechanism: where it is known, or likely enough to be swept
    factors: np.ndarray  # room for one mechanism's entries


@inlined
def _send(beliefs: Beliefs, entry: int, place: int, bias: np.ndarray) -> None:
    bias = where(less(bias * bias, _LEAST_BIAS**2), splat(bias, _LEAST_BIAS), bias)
    store(beliefs.biases, entry * HALF, bias)
    store(beliefs.products, place, load_half(beliefs.products, place) * bias)


@inlined
def _update(table: FrontierTable, beliefs: Beliefs, mechanism: int, odds: np.ndarray, sharpness: float) -> np.ndarray:
    begin, end, one = np.int64(table.starts[mechanism]), np.int64(table.starts[mechanism + 1]), splat(odds, 1)
    for entry in range(begin, end):
        place = np.int64(table.rows[entry]) * HALF
        others = load_half(beliefs.products, place) / load_half(beliefs.biases, entry * HALF)
        store(beliefs.products, place, others)
        others = minimum(maximum(others, -_SUREST), _SUREST)
        factor = rough_power((one - others) / (one + others), sharpness)
        store(beliefs.factors, (entry - begin) * HALF, factor)
        odds = minimum(maximum(odds * factor, _LEAST_ODDS), _MOST_ODDS)
    for entry in range(begin, end):
        factor = load_half(beliefs.factors, (entry - begin) * HALF)
        _send(beliefs, entry, np.int64(table.rows[entry]) * HALF, (factor - odds) / (factor + odds))
    return odds


@borrowing
def propagate(table: FrontierTable, beliefs: Beliefs, rung: Record) -> None:
    """From `fired` and `known`, as the rung says."""
    one = splat(load_half(beliefs.products, 0), 1)
    for detector in range(table.count):
        store(beliefs.products, detector * HALF, where(beliefs.fired[detector], one * -1, one))
    for mechanism in range(len(table.odds)):
        odds = one * table.odds[mechanism]
        for entry in range(table.starts[mechanism], table.starts[mechanism + 1]):
            _send(beliefs, entry, np.int64(table.rows[entry]) * HALF, (one - odds) / (one + odds))
    for _ in range(rung.passes):
        for mechanism in range(len(table.odds)):
            odds = _update(table, beliefs, mechanism, one * table.odds[mechanism], rung.sharpness)
            store(beliefs.posteriors, mechanism * HALF, odds)
            beliefs.listed[mechanism] = beliefs.known[mechanism] | less(one * rung.least, odds)
