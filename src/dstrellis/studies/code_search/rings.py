"""Anneals codes whose distance is too large to enumerate at each step.

A pool of light logical operators, on a ring, goes through the same gates as the generators, and so judges a gate
at once. After a few gates a random search adds to the pool, and what it finds may take those gates back.
"""

import math

import numpy as np

from dstrellis.codes.convolutional.code import ConvolutionalCode
from dstrellis.studies.code_search.front import Found, Limits
from dstrellis.studies.code_search.kernels import streams
from dstrellis.studies.code_search.kernels.information_sets import light_logicals, ranks

_POOL, _NEAR = 400, 3  # It takes operators up to so much heavier than its lightest.
_HEAT, _COOLING = 0.47, 0.7  # From about 0.7 on, the pool cannot keep up, and the distance collapses.
_TOLL = 1.4
_RISE = 1.7
_CHECKS = 20  # searches more, before a code counts as the best
_STEPS_A_TRY = 32
_STEPS_A_PAIR = 0.2
_LEAST_RING = 16  # frames, which hold the longest generator
_PROOF = 5  # times the search's steps, at most, to prove the distance


class _Walk:
    def __init__(self, frame: int, logicals: int, ring: int, seed: int) -> None:
        count = frame - logicals
        self._ring = ring
        self.steps = 0.0
        units = np.eye(2 * frame, dtype=np.int64).reshape(-1, 2, frame)
        self.rows = units[:count] << streams.FIRST
        self._logicals = np.concatenate([units[count:frame], units[frame + count :]])
        self.pool = self._logicals.copy()
        self._random = np.random.default_rng(seed % 2**64)
        self._chance = self._random.integers(1 << 62, size=1)

    def search(self) -> None:
        ring = self._ring
        rows = self.rows >> streams.FIRST
        operators = np.concatenate([rows, self._logicals])
        most = int(ranks(self.pool[:20], ring).min() >> 50) + _NEAR
        pool = np.concatenate([self.pool, light_logicals(operators, len(rows), ring, most, _POOL, self._chance)])
        self.pool = pool[np.unique(ranks(pool, ring), return_index=True)[1][:_POOL]]
        self.steps += _STEPS_A_PAIR * (1.5 * len(operators) * ring) ** 2

    def advance(self, most_weight: int, memory: int, heat: float, toll: float) -> None:
        rows = self.rows.copy()
        before = streams.danger(self.pool)
        gates = []
        for _ in range(self._random.integers(1, 4)):
            gate, tries = streams.step(self.rows, self.pool, self._ring, most_weight, memory, heat, toll, self._chance)
            streams.apply_gate(self._logicals, gate, self._ring)
            gates.append(gate)
            self.steps += _STEPS_A_TRY * tries
        expected = streams.danger(self.pool) - before
        self.search()
        pool = self.pool.copy()
        logicals = self._logicals.copy()
        for gate in reversed(gates):
            gate[4] *= -1 if gate[0] == gate[1] else 1
            streams.apply_gate(pool, gate, self._ring)
            streams.apply_gate(logicals, gate, self._ring)
        if streams.danger(self.pool) - streams.danger(pool) - expected > heat * self._random.exponential():
            self.rows = rows
            self.pool = pool
            self._logicals = logicals


def _code_of(rows: np.ndarray) -> ConvolutionalCode:
    frames = np.arange(streams.FIRST, int(rows.max()).bit_length())[:, None]
    x, z = (rows[:, plane, None] >> frames & 1 for plane in range(2))
    return ConvolutionalCode((x + 2 * z).astype(np.uint8), "")


def anneal_on_ring(
    frame: int, logicals: int, weight: int, limits: Limits, distance: int, steps: float, seed: int
) -> list[Found]:
    """The best code that it passes, on a ring of twice as many frames as the distance."""
    walk = _Walk(frame, logicals, max(2 * distance, _LEAST_RING), seed)
    memory = int(min(limits.memory, streams.MOST_MEMORY))
    best = walk.rows.copy()
    least = math.inf
    while (done := walk.steps / steps) < 1:
        walk.advance(weight, memory, _HEAT * _COOLING**done, _TOLL * _RISE**done)
        if (cost := streams.excess(walk.rows, weight, _TOLL)) + streams.danger(walk.pool) >= least:
            continue
        if np.bitwise_count(walk.rows[:, 0] | walk.rows[:, 1]).sum(axis=1).max() <= weight:
            for _ in range(_CHECKS):
                walk.search()
                if cost + streams.danger(walk.pool) >= least:
                    break
            else:
                best = walk.rows.copy()
                least = cost + streams.danger(walk.pool)
    code = _code_of(best)
    return [Found.of(code, code._light_operators(int(_PROOF * steps) + 10**6).least_weight(), "ring")]
