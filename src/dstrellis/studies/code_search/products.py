"""The family "product": lifted products of two graphs whose edges carry delays.

A graph's incidence matrix has a row for each vertex, and entries D^a. Its cycles without net delay are a classical
convolutional code, and the hypergraph product of two such matrices, with 1/D in each transpose, is a CSS code.

A frame has a qubit for each pair of edges, one from each graph, and for each pair of vertices. There is an X check for
each vertex of the first graph with each edge of the second, and a Z check for each edge with each vertex.
"""

import fractions
import itertools
import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dstrellis.codes.convolutional.code import ConvolutionalCode, code_of_rows

_MOST_FRAME = 64
_DEGREES = range(3, 9)  # A degree of 2 gives no logical qubits.
_VERTICES = (2, 3, 4)


class RegularGraph(NamedTuple):
    """A graph in which every vertex has the same degree. Two vertices may share several edges."""

    vertices: int
    degree: int

    @property
    def edges(self) -> list[tuple[int, int]]:
        """Puts the vertices on a circle, and joins those at each distance in turn until the degree is reached."""
        count = self.vertices
        edges: list[tuple[int, int]] = []
        degree = 0
        distances = itertools.cycle(range(1, count // 2 + 1))
        while degree < self.degree:
            distance = next(distances)
            is_opposite = 2 * distance == count  # Each vertex then has one partner, and not two.
            added_degree = 1 if is_opposite else 2
            if degree + added_degree <= self.degree:
                starts = range(distance if is_opposite else count)
                edges += [(start, (start + distance) % count) for start in starts]
                degree += added_degree
        return edges


def frame_of(a: RegularGraph, b: RegularGraph) -> int:
    """Counts the pairs of edges and the pairs of vertices."""
    return a.vertices * b.vertices * (a.degree * b.degree + 4) // 4


def _rate_of(degree_a: int, degree_b: int) -> fractions.Fraction:
    return fractions.Fraction((degree_a - 2) * (degree_b - 2), degree_a * degree_b + 4)


def shapes(rate: fractions.Fraction, most_weight: float) -> Iterator[tuple[RegularGraph, RegularGraph]]:
    """Yields the pairs of graphs whose product has this rate, and would not with one degree less."""
    for degree_a, degree_b in itertools.combinations_with_replacement(_DEGREES, 2):
        with_less = max(_rate_of(degree_a - 1, degree_b), _rate_of(degree_a, degree_b - 1))
        heaviest_check = degree_b + 2
        if heaviest_check > most_weight or not with_less < rate <= _rate_of(degree_a, degree_b):
            continue
        for vertices_a, vertices_b in itertools.product(_VERTICES, repeat=2):
            a = RegularGraph(vertices_a, degree_a)
            b = RegularGraph(vertices_b, degree_b)
            both_exist = vertices_a * degree_a % 2 == 0 and vertices_b * degree_b % 2 == 0
            is_mirror_image = degree_a == degree_b and vertices_a > vertices_b
            # A graph with two vertices limits the distance, so a larger partner would be wasted on it.
            are_alike = (vertices_a == 2) == (vertices_b == 2)
            if both_exist and are_alike and not is_mirror_image and frame_of(a, b) <= _MOST_FRAME:
                yield a, b


def _product_entries(a: RegularGraph, b: RegularGraph) -> np.ndarray:
    """Lists the entries of the product's checks, with the X checks first.

    Each row is a check, a qubit, the edge whose delay the entry has, and the sign of that delay. The edges of `b` are
    numbered after those of `a`. An edge's delay belongs to its second end.
    """
    edges_a = a.edges
    edges_b = b.edges
    num_x_checks = a.vertices * len(edges_b)

    def vertex_qubit(vertex_a: int, vertex_b: int) -> int:
        return len(edges_a) * len(edges_b) + vertex_a * b.vertices + vertex_b

    entries = set()
    for (i, ends_a), (j, ends_b), end in itertools.product(enumerate(edges_a), enumerate(edges_b), (0, 1)):
        edge_qubit = i * len(edges_b) + j
        x_check = ends_a[end] * len(edges_b) + j
        z_check = num_x_checks + i * b.vertices + ends_b[end]
        entries.add((x_check, edge_qubit, i, end))
        entries.add((z_check, edge_qubit, len(edges_a) + j, end))
        for other_end in (0, 1):
            entries.add((x_check, vertex_qubit(ends_a[end], ends_b[other_end]), len(edges_a) + j, -other_end))
            entries.add((z_check, vertex_qubit(ends_a[other_end], ends_b[end]), i, -other_end))
    return np.array(sorted(entries))


class Products:
    """A state is each edge's delay."""

    name = "product"

    def __init__(self, a: RegularGraph, b: RegularGraph) -> None:
        self.frame = frame_of(a, b)
        self._num_edges = len(a.edges) + len(b.edges)
        self._num_x_checks = a.vertices * len(b.edges)
        self._checks, self._qubits, self._edges, self._signs = _product_entries(a, b).T
        # Delaying a stream gives an equivalent code, but changes the trellis. This matrix takes the entries' times to
        # the delays at which the checks are shortest, in the sense of least squares.
        incidence = np.zeros((len(self._checks), self.frame + self._checks.max() + 1))
        rows = np.arange(len(self._checks))
        incidence[rows, self._qubits] = 1
        incidence[rows, self.frame + self._checks] = -1
        self._best_delays = -np.linalg.pinv(incidence)[: self.frame]

    def start(self, chance: random.Random) -> list[int]:
        return [chance.randint(-3, 3) for _ in range(self._num_edges)]

    def moved(self, state: list[int], chance: random.Random) -> list[int]:
        """Changes the delay of one edge, or less often of two, usually by one frame."""
        state = list(state)
        for edge in chance.sample(range(len(state)), chance.choice((1, 1, 2))):
            state[edge] += chance.choice((-2, -1, -1, 1, 1, 2))
        return state

    def code(self, state: list[int]) -> ConvolutionalCode:
        times = np.array(state)[self._edges] * self._signs
        # The whole part of a stream's best delay moves it by frames, and the rest gives its place within a frame.
        delays = np.round(self._best_delays @ times, 6)
        whole_frames, remainders = np.divmod(delays - delays.min(), 1)
        places = remainders.round(6).argsort(kind="stable").argsort()
        times = times + whole_frames.astype(np.int64)[self._qubits]
        positions = (times - times.min()) * self.frame + places[self._qubits]

        rows = [0] * (self._checks.max() + 1)  # With two bits for each qubit, X and then Z.
        for check, position in zip(self._checks.tolist(), positions.tolist(), strict=True):
            is_z = check >= self._num_x_checks
            rows[check] |= 1 << (2 * position + is_z)
        return code_of_rows(rows, self.frame)
