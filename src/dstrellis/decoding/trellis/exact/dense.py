"""The full minimal trellis of a check matrix: plans each exact computation and calls its kernel.

`events` is always uint64 words with a row a shot, and `costs` is as weights.py describes.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse

from dstrellis.core.jit.lanes import LANES
from dstrellis.core.matrices import as_int64
from dstrellis.decoding.trellis.bits import ImpossibleShot, unpack
from dstrellis.decoding.trellis.exact.kernels import bcjr, viterbi
from dstrellis.decoding.trellis.exact.kernels.semirings import NEVER, LogSum, MinSum, Semiring, SumProduct
from dstrellis.decoding.trellis.exact.minimal_span import MinimalSpan
from dstrellis.decoding.trellis.exact.weights import COARSE, PathWeights, as_costs, lane_weights, padded

MAX_WIDTH = 20
MAX_STATES = 1 << 28
MAX_STORED_STATES = 1 << 23
# State updates in one kernel call: a fraction of a second, so that Ctrl-C is prompt.
_CALL_SIZE = 1 << 28
_MIN_SUM = MinSum()
# Sums are tried in these in turn. A shot moves on if any value fell under the floor, and so lost accuracy.
_SUM_TIERS: tuple[tuple[Semiring, type, float], ...] = (
    (SumProduct(), np.float32, 1e-33),
    (SumProduct(), np.float64, 1e-290),
    (LogSum(), np.float64, -np.inf),
)


class TooWide(ValueError):
    """An exact computation would pass a size limit."""


class Trellis:
    def __init__(self, matrix: scipy.sparse.csc_array, *, name: str = "trellis", advice: str = "") -> None:
        """`name` and `advice` go into the refusal, if the trellis is too wide."""
        form = MinimalSpan(matrix)
        self.widths = form.widths
        self.width = int(form.widths.max())
        if self.width > MAX_WIDTH:
            raise TooWide(f"The {name} is {self.width} bits wide, and the limit is {MAX_WIDTH} bits. {advice}".strip())
        self.num_states = int((1 << form.widths).sum())
        if self.num_states > MAX_STATES:
            raise TooWide(
                f"The {name} is {self.width} bits wide and has {self.num_states:,} states in all, "
                f"and the limit is {MAX_STATES:,}. {advice}".strip()
            )
        self.sections = form.sections()
        self.num_columns = matrix.shape[1]
        self._merges = int(self.sections.states[1:][self.sections.new_bit < 0].sum())
        self._fallback_loaded = False
        # Offsets and room for a pass that keeps only the current cut.
        self._two_cuts = (np.arange(self.num_columns + 1) % 2 << self.width, 2 << self.width)

    @property
    def viterbi_bytes(self) -> int:
        return 4 * (LANES * self._two_cuts[1] + self._merges)

    def _calls(self, shots: int, values_per_shot: int = 0) -> Iterator[slice]:
        step = padded(max(1, _CALL_SIZE // (self.num_states + 256 * values_per_shot)))
        return (slice(first, min(first + step, shots)) for first in range(0, shots, step))

    def best_paths(self, events: np.ndarray, weights: PathWeights, effects: scipy.sparse.csc_array) -> np.ndarray:
        """The packed `effects` of each shot's best path."""
        out = np.zeros((len(events), (effects.shape[0] + 7) // 8), np.uint8)
        totals = np.empty(len(events))
        plan = (*self._two_cuts, self._merges, *as_int64(effects))
        for part in self._calls(len(events)):
            if weights.coarse is None:
                viterbi.best_paths(
                    weights.ring, self.sections, weights.of(part), *plan, events[part], out[part], totals[part]
                )
                continue
            viterbi.best_paths(COARSE, self.sections, weights.coarse, *plan, events[part], out[part], totals[part])
            heavy = part.start + np.flatnonzero(totals[part] > weights.coarse_limit)
            # The first call loads the second kernel too, so that no later batch stalls on it.
            if len(heavy) or not self._fallback_loaded:
                self._fallback_loaded = True
                again = np.zeros_like(out[heavy])
                exact = np.empty(len(heavy))
                viterbi.best_paths(weights.ring, self.sections, weights.of(part), *plan, events[heavy], again, exact)
                out[heavy] = again
                totals[heavy] = exact
        if len(totals) and totals.max() > NEVER / 2:
            raise ImpossibleShot(int(np.argmax(totals > NEVER / 2)))
        return out

    def require_possible(self, events: np.ndarray, costs: np.ndarray) -> None:
        if len(self.sections.dependent_rows) or costs.max(initial=0) > NEVER / 2:
            self.best_paths(events, PathWeights(costs), scipy.sparse.csc_array((0, self.num_columns)))

    def _stored(self, states: int) -> int:
        if states > MAX_STORED_STATES:
            raise TooWide(
                f"This needs {states:,} states of a {self.width}-bit trellis in memory at once, "
                f"and the limit is {MAX_STORED_STATES:,}."
            )
        return states

    def list_paths(self, events: np.ndarray, costs: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The best paths as bool (shots, size, columns), and how many of them each shot has."""
        room = self._stored(self.num_states)
        offsets = np.cumsum(self.sections.states) - self.sections.states
        self.require_possible(events, costs)
        paths = np.zeros((len(events), size, self.num_columns), np.uint8)
        counts = np.zeros(len(events), np.int64)
        for part in self._calls(len(events), size * self.num_columns):
            weights = lane_weights(_MIN_SUM, np.float64, costs, part)
            viterbi.list_paths(_MIN_SUM, self.sections, weights, offsets, room, events[part], paths[part], counts[part])
        return paths.view(np.bool_), counts

    @functools.cached_property
    def _checkpointed(self) -> tuple[np.ndarray, int, np.ndarray, int]:
        """Offsets, room, checkpoints and widest cut, for memory near the root of the number of states."""
        states = self.sections.states
        before = np.cumsum(states) - states
        budget = max(1 << 13, math.isqrt(self.num_states << self.width))
        checkpoints = np.unique([*np.unique(before // budget, return_index=True)[1], self.num_columns])
        segment_start = checkpoints[np.searchsorted(checkpoints, np.arange(len(states)), side="right") - 1]
        offsets = before - before[segment_start] + states[checkpoints].sum()
        offsets[checkpoints] = np.cumsum(states[checkpoints]) - states[checkpoints]
        return offsets, self._stored(int((offsets + states).max())), checkpoints, 1 << self.width

    def _in_tiers(
        self,
        run: Callable[[Semiring, np.ndarray, np.ndarray, np.ndarray, np.ndarray], None],
        events: np.ndarray,
        costs: np.ndarray,
        size: int,
        tiers: tuple[tuple[Semiring, type, float], ...] = _SUM_TIERS,
    ) -> np.ndarray:
        """run(ring, weights, events, out, least) fills `size` numbers a shot. The first tier that holds counts."""
        self.require_possible(events, costs)
        out = np.empty((len(events), size))
        for part in self._calls(len(events), self.num_columns):
            shots = np.arange(part.start, part.stop)
            for tier, (ring, dtype, floor) in enumerate(tiers):
                least: np.ndarray = np.empty(padded(len(shots)), dtype)
                rows = out[shots] if tier else out[part]
                run(ring, lane_weights(ring, dtype, costs, shots), events[shots], rows, least)
                if tier:
                    out[shots] = rows
                shots = shots[~(least[: len(shots)] >= floor)]
                if not len(shots):
                    break
        return out

    def _verdicts(
        self,
        columns: np.ndarray,
        ring: Semiring,
        weights: np.ndarray,
        events: np.ndarray,
        out: np.ndarray,
        least: np.ndarray,
    ) -> None:
        bcjr.column_verdicts(ring, self.sections, weights, *self._checkpointed, columns, events, out, least)
        if isinstance(ring, LogSum):
            np.exp(-out, out=out)

    def posteriors(self, events: np.ndarray, costs: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """BCJR: the probability that each of `columns` occurred, shape (shots, len(columns))."""
        return self._in_tiers(functools.partial(self._verdicts, columns), events, costs, len(columns))

    def margins(self, events: np.ndarray, costs: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """How much more the best path costs once each of `columns` must take its other value."""
        run = functools.partial(self._verdicts, columns)
        return self._in_tiers(run, events, costs, len(columns), ((_MIN_SUM, np.float64, -np.inf),))

    def best_endings(
        self, events: np.ndarray, costs: np.ndarray, cut: int, *, precise: bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Sums all paths into each state of a cut after which the columns are independent.

        Returns the later columns that the likeliest state leads through, the cost of the sum over all
        states, and the log ratio of the likeliest state to the next. `precise` skips single precision.
        """
        trellis = self.sections
        later = self.num_columns - cut

        def run(ring: Semiring, weights: np.ndarray, events: np.ndarray, out: np.ndarray, least: np.ndarray) -> None:
            shots = len(least)
            metrics = np.empty((trellis.states[cut], shots), weights.dtype)
            scales = np.empty((-(-cut // (ring.rescale_mask + 1)), shots), weights.dtype)
            flips = np.empty((later, shots // LANES), np.uint32)
            bcjr.cut_metrics(ring, trellis, weights, *self._two_cuts, cut, events, metrics, scales, flips, least)
            with np.errstate(all="ignore"):
                likelihood = metrics if isinstance(ring, SumProduct) else -metrics
                state = likelihood.argmax(axis=0)
                lanes = np.arange(shots)
                best = as_costs(ring, metrics[state, lanes])
                if isinstance(ring, SumProduct):
                    total = as_costs(ring, metrics.sum(axis=0, dtype=np.float64))
                else:
                    total = -np.logaddexp.reduce(likelihood, axis=0)
                likelihood[state, lanes] = 0 if isinstance(ring, SumProduct) else -np.inf
                runner_up = likelihood.max(axis=0)
                gap = as_costs(ring, runner_up if isinstance(ring, SumProduct) else -runner_up) - best
                total = total + as_costs(ring, scales).sum(axis=0)
            ending = self._way_out(state, cut) ^ unpack(flips.view(np.uint8), shots)
            out[:] = np.vstack([total, gap, ending]).T[: len(out)]

        result = self._in_tiers(run, events, costs, 2 + later, _SUM_TIERS[precise:])
        return result[:, 2:] > 0, result[:, 0], np.where(result[:, 1] > NEVER / 2, np.inf, result[:, 1])

    def _way_out(self, state: np.ndarray, cut: int) -> np.ndarray:
        """The edges from a state to the end, where a row ends in every column and so leaves no choice."""
        edges = np.zeros((self.num_columns - cut, len(state)), np.bool_)
        for j in range(cut, self.num_columns):
            bit = self.sections.new_bit[j]
            edges[j - cut] = taken = state >= self.sections.states[j + 1] >> (bit >= 0)
            state = state ^ taken * self.sections.column[j]
            if bit >= 0:
                state = state + (state >> bit << bit) + (taken << bit)
        return edges
