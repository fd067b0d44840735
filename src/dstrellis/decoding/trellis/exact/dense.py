"""The full minimal trellis of a check matrix. It plans the memory for each computation, and calls its kernel.

A *metric* is the weight of all the paths into one state, in some semiring. A kernel keeps the metrics in one array, in
which those of cut j start at `offsets[j]`, and `room` is that array's length. `costs` is as `weights.py` describes.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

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
_UPDATES_PER_CALL = 1 << 28  # A fraction of a second in a kernel, so that Ctrl-C is prompt.
_UPDATES_PER_VALUE = 256  # Each number that a call returns is charged as so many, which bounds its memory.
_LEAST_SEGMENT = 1 << 13  # States between two checkpoints. So few cost little to keep.


class _Arithmetic(NamedTuple):
    ring: Semiring
    dtype: type
    floor: float  # A value under this has lost accuracy.


# A shot tries these in turn, from the quickest, until no value falls under the floor.
_SUMS = (
    _Arithmetic(SumProduct(), np.float32, 1e-33),
    _Arithmetic(SumProduct(), np.float64, 1e-290),
    _Arithmetic(LogSum(), np.float64, -np.inf),
)
_MINIMA = _Arithmetic(MinSum(), np.float64, -np.inf)

# Takes (ring, weights, events, out, least). It fills a row of `out` for each shot, and `least` with its least value.
_Pass = Callable[[Semiring, np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]


class TooWide(ValueError):
    """An exact computation would pass a size limit."""


class BestEndings(NamedTuple):
    """The likeliest state at a cut, for each shot."""

    later_columns: np.ndarray  # Those that occur on its way to the end, as bools.
    total_costs: np.ndarray  # Minus the log of the sum over all states.
    gaps: np.ndarray  # The log of its odds over the next likeliest state.


def _best_total_and_gap(ring: Semiring, metrics: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From metrics of shape (states, shots): the likeliest state, the cost of the sum, and that state's lead.

    The metrics are overwritten.
    """
    shots = np.arange(metrics.shape[1])
    if isinstance(ring, SumProduct):
        state = metrics.argmax(axis=0)
        total = as_costs(ring, metrics.sum(axis=0, dtype=np.float64))
        best = as_costs(ring, metrics[state, shots])
        metrics[state, shots] = 0
        runner_up = as_costs(ring, metrics.max(axis=0))
    else:
        state = metrics.argmin(axis=0)
        total = -np.logaddexp.reduce(-metrics, axis=0)
        best = metrics[state, shots]
        metrics[state, shots] = np.inf
        runner_up = metrics.min(axis=0)
    return state, total, runner_up - best


class Trellis:
    """The minimal trellis of a matrix, with its columns in the order given.

    It raises TooWide if it would be too large. `name` and `advice` go into that message.
    """

    def __init__(self, matrix: scipy.sparse.csc_array, *, name: str = "trellis", advice: str = "") -> None:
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
        self._num_merges = int(self.sections.states[1:][self.sections.new_bit < 0].sum())
        self._fine_kernel_loaded = False
        # A pass that needs only the current cut alternates between two halves of its array.
        self._alternating_offsets = (np.arange(self.num_columns + 1) % 2) << self.width
        self._alternating_room = 2 << self.width

    @property
    def viterbi_bytes(self) -> int:
        """The memory for finding best paths: the metrics of two cuts, and the choice at every merge."""
        return 4 * (LANES * self._alternating_room + self._num_merges)

    def _calls(self, shots: int, values_per_shot: int = 0) -> Iterator[slice]:
        """Divides a batch among calls of a kernel."""
        updates_per_shot = self.num_states + _UPDATES_PER_VALUE * values_per_shot
        step = padded(max(1, _UPDATES_PER_CALL // updates_per_shot))
        for first in range(0, shots, step):
            yield slice(first, min(first + step, shots))

    def _require_room(self, states: int) -> None:
        if states > MAX_STORED_STATES:
            raise TooWide(
                f"This needs {states:,} states of a {self.width}-bit trellis in memory at once, "
                f"and the limit is {MAX_STORED_STATES:,}."
            )

    # Best paths.

    def best_paths(self, events: np.ndarray, weights: PathWeights, effects: scipy.sparse.csc_array) -> np.ndarray:
        """Viterbi. Finds each shot's best path, and returns the packed sum of its columns of `effects`."""
        out = np.zeros((len(events), (effects.shape[0] + 7) // 8), np.uint8)
        costs = np.empty(len(events))
        plan = (self._alternating_offsets, self._alternating_room, self._num_merges, *as_int64(effects))
        for part in self._calls(len(events)):
            fine = weights.of(part)
            if weights.coarse is None:
                viterbi.best_paths(weights.ring, self.sections, fine, *plan, events[part], out[part], costs[part])
                continue
            viterbi.best_paths(COARSE, self.sections, weights.coarse, *plan, events[part], out[part], costs[part])
            heavy = part.start + np.flatnonzero(costs[part] > weights.coarse_limit)
            # The first call loads the second kernel too, so that no later batch stalls on it.
            if len(heavy) or not self._fine_kernel_loaded:
                self._fine_kernel_loaded = True
                heavy_out = np.zeros_like(out[heavy])
                heavy_costs = np.empty(len(heavy))
                viterbi.best_paths(weights.ring, self.sections, fine, *plan, events[heavy], heavy_out, heavy_costs)
                out[heavy] = heavy_out
                costs[heavy] = heavy_costs
        impossible = costs > NEVER / 2
        if impossible.any():
            raise ImpossibleShot(int(impossible.argmax()))
        return out

    def require_possible(self, events: np.ndarray, costs: np.ndarray) -> None:
        """Raises ImpossibleShot if a shot has no path. That takes a dependent row, or a column that is certain."""
        if len(self.sections.dependent_rows) or costs.max(initial=0) > NEVER / 2:
            self.best_paths(events, PathWeights(costs), scipy.sparse.csc_array((0, self.num_columns)))

    def list_paths(self, events: np.ndarray, costs: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """List Viterbi. Returns the best paths as bool (shots, size, columns), and how many of them each shot has."""
        room = self.num_states
        self._require_room(room)
        offsets = np.cumsum(self.sections.states) - self.sections.states
        self.require_possible(events, costs)
        paths = np.zeros((len(events), size, self.num_columns), np.uint8)
        counts = np.zeros(len(events), np.int64)
        ring = _MINIMA.ring
        for part in self._calls(len(events), size * self.num_columns):
            weights = lane_weights(ring, _MINIMA.dtype, costs, part)
            viterbi.list_paths(ring, self.sections, weights, offsets, room, events[part], paths[part], counts[part])
        return paths.view(np.bool_), counts

    # Sums over all paths.

    def _run_accurately(
        self, run: _Pass, events: np.ndarray, costs: np.ndarray, size: int, arithmetics: Sequence[_Arithmetic]
    ) -> np.ndarray:
        """Computes `size` numbers for each shot, in the first arithmetic that is accurate enough for that shot."""
        self.require_possible(events, costs)
        out = np.empty((len(events), size))
        for part in self._calls(len(events), self.num_columns):
            shots = np.arange(part.start, part.stop)
            for attempt, (ring, dtype, floor) in enumerate(arithmetics):
                least: np.ndarray = np.empty(padded(len(shots)), dtype)
                # The first attempt has all the shots, and so can write in place.
                rows = out[shots] if attempt else out[part]
                run(ring, lane_weights(ring, dtype, costs, shots), events[shots], rows, least)
                if attempt:
                    out[shots] = rows
                is_accurate = least[: len(shots)] >= floor  # False for NaN too.
                shots = shots[~is_accurate]
                if not len(shots):
                    break
        return out

    @functools.cached_property
    def _checkpointed(self) -> tuple[np.ndarray, int, np.ndarray]:
        """Plans a pass that keeps only some cuts, the *checkpoints*, and recomputes the segment after each in turn.

        Its memory grows only as the root of the number of states. Returns the offsets, the room and the checkpoints.
        """
        states = self.sections.states
        states_before = np.cumsum(states) - states
        segment_size = max(_LEAST_SEGMENT, math.isqrt(self.num_states << self.width))
        first_cuts = np.unique(states_before // segment_size, return_index=True)[1]
        checkpoints = np.unique([*first_cuts, self.num_columns])
        checkpoint_of = checkpoints[np.searchsorted(checkpoints, np.arange(len(states)), side="right") - 1]
        # The checkpoints come first in the array, and all segments share the room after them.
        offsets = states[checkpoints].sum() + states_before - states_before[checkpoint_of]
        offsets[checkpoints] = np.cumsum(states[checkpoints]) - states[checkpoints]
        room = int((offsets + states).max())
        self._require_room(room)
        return offsets, room, checkpoints

    def _forward_backward(
        self, events: np.ndarray, costs: np.ndarray, columns: np.ndarray, arithmetics: Sequence[_Arithmetic]
    ) -> np.ndarray:
        """Compares the paths with each of `columns` against those without it, as the semiring's `soft_output` does."""

        def run(ring: Semiring, weights: np.ndarray, events: np.ndarray, out: np.ndarray, least: np.ndarray) -> None:
            plan = (*self._checkpointed, 1 << self.width)
            bcjr.soft_outputs(ring, self.sections, weights, *plan, columns, events, out, least)
            if isinstance(ring, LogSum):
                np.exp(-out, out=out)

        return self._run_accurately(run, events, costs, len(columns), arithmetics)

    def posteriors(self, events: np.ndarray, costs: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """BCJR. Returns the probability that each of `columns` occurred, of shape (shots, len(columns))."""
        return self._forward_backward(events, costs, columns, _SUMS)

    def margins(self, events: np.ndarray, costs: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Returns how much more the best path costs once each of `columns` must take its other value."""
        return self._forward_backward(events, costs, columns, [_MINIMA])

    def best_endings(self, events: np.ndarray, costs: np.ndarray, cut: int, *, precise: bool = False) -> BestEndings:
        """Sums all paths into each state of a cut, after which each state must have only one way to the end.

        `precise` skips single precision.
        """
        later = self.num_columns - cut
        plan = (self._alternating_offsets, self._alternating_room, cut)

        def run(ring: Semiring, weights: np.ndarray, events: np.ndarray, out: np.ndarray, least: np.ndarray) -> None:
            lanes = len(least)
            rescalings = math.ceil(cut / (ring.rescale_mask + 1))
            metrics = np.empty((self.sections.states[cut], lanes), weights.dtype)
            scales = np.empty((rescalings, lanes), weights.dtype)
            flips = np.empty((later, lanes // LANES), np.uint32)
            bcjr.cut_metrics(ring, self.sections, weights, *plan, events, metrics, scales, flips, least)
            with np.errstate(all="ignore"):  # A shot that underflowed is done again.
                state, total, gap = _best_total_and_gap(ring, metrics)
                total = total + as_costs(ring, scales).sum(axis=0)
            ending = self._path_to_end(state, cut) ^ unpack(flips.view(np.uint8), lanes)
            out[:] = np.vstack([total, gap, ending]).T[: len(out)]

        result = self._run_accurately(run, events, costs, 2 + later, _SUMS[1:] if precise else _SUMS)
        gaps = result[:, 1]
        return BestEndings(result[:, 2:] > 0, result[:, 0], np.where(gaps > NEVER / 2, np.inf, gaps))

    def _path_to_end(self, state: np.ndarray, cut: int) -> np.ndarray:
        """Follows some states to the end. A row ends in each of these columns, so its top bit decides the edge."""
        edges = np.zeros((self.num_columns - cut, len(state)), np.bool_)
        for j in range(cut, self.num_columns):
            new_bit = self.sections.new_bit[j]
            row_starts = new_bit >= 0
            top_bit = self.sections.states[j + 1] >> row_starts
            taken = state >= top_bit
            edges[j - cut] = taken
            state = state ^ (taken * self.sections.column[j])
            if row_starts:
                state = state + (state >> new_bit << new_bit) + (taken << new_bit)
        return edges
