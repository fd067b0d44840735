"""The family "ring": anneals codes whose distance is too large to list the light operators at each step.

The code is closed into a ring of frames. A *pool* of its lightest known logical operators goes through the same gates
as the generators, and so judges a gate at once, by the *danger* of their weights. But a gate can also make light some
operator that is not in the pool. So after every few gates a random search adds to the pool, and what it finds may take
those gates back. `kernels/streams.py` says how the operators are stored.
"""

import math

import numpy as np

from dstrellis.codes.convolutional.code import ConvolutionalCode
from dstrellis.studies.code_search.front import FoundCode, Limits
from dstrellis.studies.code_search.kernels import streams
from dstrellis.studies.code_search.kernels.information_sets import WEIGHT_SHIFT, light_logicals, sort_keys

_POOL_SIZE = 400
_POOL_MARGIN = 3  # The pool takes operators up to so much heavier than its lightest.
_POOL_HEAD = 20  # Gates reorder the pool only a little, so its lightest is looked for among so many.
_MOST_GATES = 3  # Between two searches.
_FIRST_TEMPERATURE = 0.47  # From about 0.7 on, the pool cannot keep up, and the distance collapses.
_COOLING = 0.7  # The last temperature over the first.
_FIRST_PENALTY = 1.4  # For a generator that is too heavy.
_PENALTY_GROWTH = 1.7  # The last penalty over the first, so that the walk ends among valid codes.
_CONFIRMING_SEARCHES = 20  # Before a code counts as the best.
_LEAST_RING = 16  # Frames, which hold the longest generator.
# The work, in the steps of the other annealer.
_STEPS_PER_TRY = 32
_STEPS_PER_PAIR = 0.2
_PROOF_SHARE = 5  # Proving the distance may take so many times the walk's steps.
_LEAST_PROOF_STEPS = 10**6


class _RingWalk:
    """A code that changes gate by gate, starting from the trivial one.

    Attributes:
        rows: The generators, on the endless line.
        pool: Light logical operators, on the ring.
        steps: The work so far.
    """

    def __init__(self, frame: int, logicals: int, ring: int, seed: int) -> None:
        num_generators = frame - logicals
        self._ring = ring
        self.steps = 0.0
        single_paulis = np.eye(2 * frame, dtype=np.int64).reshape(-1, 2, frame)  # X on each stream, and then Z.
        self.rows = single_paulis[:num_generators] << streams.FIRST
        self._logicals = np.concatenate([single_paulis[num_generators:frame], single_paulis[frame + num_generators :]])
        self.pool = self._logicals.copy()
        self._random = np.random.default_rng(seed % 2**64)
        self._chance = self._random.integers(1 << 62, size=1)  # The kernels' own generator.

    @property
    def heaviest(self) -> int:
        """The weight of the heaviest generator."""
        return int(np.bitwise_count(self.rows[:, 0] | self.rows[:, 1]).sum(axis=1).max())

    def search(self) -> None:
        """Looks for light logical operators, and keeps the lightest that differ by more than a shift."""
        ring = self._ring
        operators = np.concatenate([self.rows >> streams.FIRST, self._logicals])
        lightest = int(sort_keys(self.pool[:_POOL_HEAD], ring).min() >> WEIGHT_SHIFT)
        found = light_logicals(operators, len(self.rows), ring, lightest + _POOL_MARGIN, _POOL_SIZE, self._chance)
        pool = np.concatenate([self.pool, found])
        _, distinct = np.unique(sort_keys(pool, ring), return_index=True)
        self.pool = pool[distinct[:_POOL_SIZE]]
        basis_size = 1.5 * len(operators) * ring  # With the sums that the search adds to it.
        self.steps += _STEPS_PER_PAIR * basis_size**2

    def advance(self, most_weight: int, memory: int, temperature: float, penalty: float) -> None:
        """Applies a few gates, and takes them back if a search shows that they did more harm than the pool foresaw."""
        old_rows = self.rows.copy()
        old_danger = streams.danger(self.pool)
        gates = []
        for _ in range(self._random.integers(1, _MOST_GATES + 1)):
            gate, tries = streams.step(
                self.rows, self.pool, self._ring, most_weight, memory, temperature, penalty, self._chance
            )
            streams.apply_gate(self._logicals, gate, self._ring)
            gates.append(gate)
            self.steps += _STEPS_PER_TRY * tries
        foreseen_rise = streams.danger(self.pool) - old_danger
        self.search()

        # The old code is judged by the same operators as the new one, with the gates undone.
        old_pool = self.pool.copy()
        old_logicals = self._logicals.copy()
        for gate in reversed(gates):
            inverse = streams.inverse(gate)
            streams.apply_gate(old_pool, inverse, self._ring)
            streams.apply_gate(old_logicals, inverse, self._ring)
        rise = streams.danger(self.pool) - streams.danger(old_pool)
        if rise - foreseen_rise > temperature * self._random.exponential():
            self.rows = old_rows
            self.pool = old_pool
            self._logicals = old_logicals

    def energy(self, most_weight: int) -> float:
        """By which codes from all stages of the walk are compared, so it has a fixed penalty."""
        return streams.weight_penalty(self.rows, most_weight, _FIRST_PENALTY) + streams.danger(self.pool)

    def stays_below(self, energy: float, most_weight: int) -> bool:
        """Tells whether the energy is still lower than this after many more searches."""
        for _ in range(_CONFIRMING_SEARCHES):
            self.search()
            if self.energy(most_weight) >= energy:
                return False
        return True


def _code_of(rows: np.ndarray) -> ConvolutionalCode:
    frames = np.arange(streams.FIRST, int(rows.max()).bit_length())[:, None]
    x = (rows[:, 0, None] >> frames) & 1
    z = (rows[:, 1, None] >> frames) & 1
    return ConvolutionalCode((x + 2 * z).astype(np.uint8), "")


def anneal_on_ring(
    frame: int, logicals: int, weight: int, limits: Limits, distance: int, steps: float, seed: int
) -> list[FoundCode]:
    """Anneals on a ring of twice as many frames as the distance, and returns the best code that it passed."""
    walk = _RingWalk(frame, logicals, max(2 * distance, _LEAST_RING), seed)
    memory = int(min(limits.memory, streams.MOST_MEMORY))
    best_rows = walk.rows.copy()
    best_energy = math.inf
    while (progress := walk.steps / steps) < 1:
        temperature = _FIRST_TEMPERATURE * _COOLING**progress
        penalty = _FIRST_PENALTY * _PENALTY_GROWTH**progress
        walk.advance(weight, memory, temperature, penalty)
        if walk.energy(weight) < best_energy and walk.heaviest <= weight and walk.stays_below(best_energy, weight):
            best_rows = walk.rows.copy()
            best_energy = walk.energy(weight)
    code = _code_of(best_rows)
    proved = code._light_operators(int(_PROOF_SHARE * steps) + _LEAST_PROOF_STEPS).least_weight()
    return [FoundCode.of(code, proved, "ring")]
