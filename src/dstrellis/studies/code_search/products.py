"""Lifted products of two graphs whose edges carry delays.

A graph's incidence matrix has a row for each vertex, and entries D^a. Its cycles without net delay are a classical
convolutional code, and the hypergraph product of two such matrices, with 1/D in each transpose, is a CSS code.
"""

import fractions
import itertools
import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dstrellis.codes.convolutional.code import ConvolutionalCode, code_of_rows

Edge = tuple[int, int]
_MOST_FRAME = 64


class Graph(NamedTuple):
    vertices: int
    degree: int

    @property
    def edges(self) -> list[Edge]:
        """A ring, in which the vertices take partners at each distance in turn."""
        count = self.vertices
        rounds = list[Edge]()
        for step in itertools.cycle(range(1, count // 2 + 1)):
            matching = 2 * step == count
            if (2 * len(rounds) // count + (1 if matching else 2)) <= self.degree:
                rounds += [(a, (a + step) % count) for a in range(step if matching else count)]
            if 2 * len(rounds) == count * self.degree:
                break
        return rounds


def frame_of(a: Graph, b: Graph) -> int:
    return a.vertices * b.vertices * (a.degree * b.degree + 4) // 4


def shapes(rate: fractions.Fraction, most_weight: float) -> Iterator[tuple[Graph, Graph]]:
    """Pairs of graphs whose product has this rate, and would not with one degree less."""

    def rate_of(a: int, b: int) -> fractions.Fraction:
        return fractions.Fraction((a - 2) * (b - 2), a * b + 4)

    for a, b in itertools.combinations_with_replacement(range(3, 9), 2):
        is_least = rate > max(rate_of(a - 1, b), rate_of(a, b - 1))
        if b + 2 <= most_weight and rate_of(a, b) >= rate and is_least:
            for u, v in itertools.product((2, 3, 4), repeat=2):
                is_regular = not (u * a % 2 or v * b % 2) and (a < b or u <= v)
                if is_regular and (u == 2) == (v == 2) and frame_of(Graph(u, a), Graph(v, b)) <= _MOST_FRAME:
                    yield Graph(u, a), Graph(v, b)


class Products:
    """A state is each edge's delay."""

    name = "product"
    narrowing = 1.0

    def __init__(self, a: Graph, b: Graph) -> None:
        own = a.edges
        other = b.edges
        self.frame = frame_of(a, b)
        self._sizes = (len(own), len(other))
        self._num_x = a.vertices * len(other)

        def corner(u: int, v: int) -> int:
            return len(own) * len(other) + u * b.vertices + v

        # An entry is a check, a qubit, an edge, and the sign with which its delay enters.
        entries = []
        for (i, ends), (j, others), side in itertools.product(enumerate(own), enumerate(other), (0, 1)):
            x_check = ends[side] * len(other) + j
            z_check = self._num_x + i * b.vertices + others[side]
            entries += [(x_check, i * len(other) + j, i, side), (z_check, i * len(other) + j, len(own) + j, side)]
            for second in (0, 1):
                entries.append((x_check, corner(ends[side], others[second]), len(own) + j, -second))
                entries.append((z_check, corner(ends[second], others[side]), i, -second))
        self._checks, self._qubits, self._edges, self._signs = np.array(sorted(set(entries))).T
        # Each stream is delayed to where the checks are shortest, in the sense of least squares.
        incidence = np.zeros((len(self._checks), self.frame + self._checks.max() + 1))
        rows = np.arange(len(self._checks))
        incidence[rows, self._qubits] = 1
        incidence[rows, self.frame + self._checks] = -1
        self._placing = -np.linalg.pinv(incidence)[: self.frame]

    def start(self, chance: random.Random) -> list[int]:
        return [chance.randint(-3, 3) for _ in range(sum(self._sizes))]

    def moved(self, state: list[int], chance: random.Random) -> list[int]:
        state = list(state)
        for edge in chance.sample(range(len(state)), chance.choice((1, 1, 2))):
            state[edge] += chance.choice((-2, -1, -1, 1, 1, 2))
        return state

    def code(self, state: list[int]) -> ConvolutionalCode:
        times = np.array(state)[self._edges] * self._signs
        places = np.round(self._placing @ times, 6)
        delays, fractions_ = np.divmod(places - places.min(), 1)
        times = times + delays.astype(np.int64)[self._qubits]
        positions = (times - times.min()) * self.frame + fractions_.round(6).argsort(kind="stable").argsort()[
            self._qubits
        ]
        rows = [0] * (self._checks.max() + 1)
        for check, position in zip(self._checks.tolist(), positions.tolist(), strict=True):
            rows[check] |= 1 << 2 * position + (check >= self._num_x)
        return code_of_rows(rows, self.frame)
