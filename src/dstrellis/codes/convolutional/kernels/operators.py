"""Enumerates the light operators that commute with every shift of some generators.

An operator grows from its first qubit. Some further qubit must touch the first check that is still fired, so the
cost depends on the checks' weights and not on the code's length.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.short_loops import helper, inlined, kernel

STABILIZERS = 0
LOGICALS = 1


class Graph(NamedTuple):
    """A fault is a qubit times four, plus a Pauli. Faults and checks are relative to the frame of the other."""

    hits: np.ndarray  # by fault of a frame: the checks that it fires,
    num_hits: np.ndarray
    options: np.ndarray  # and by check of a frame: the faults that fire it
    num_options: np.ndarray


@helper
def _graph(generators: np.ndarray, paulis: int) -> Graph:
    count, length, frame = generators.shape
    hits = np.empty((4 * frame, count * length), np.int64)
    options = np.empty((count, 2 * length * frame), np.int64)
    graph = Graph(hits, np.zeros(4 * frame, np.int64), options, np.zeros(count, np.int64))
    for check in range(count):
        for time in range(length):
            for fault in range(4 * frame):
                own = generators[check, time, fault >> 2]
                if own and paulis >> (fault & 3) & 1 and own != fault & 3:
                    hits[fault, graph.num_hits[fault]] = check - time * count
                    options[check, graph.num_options[check]] = fault + 4 * frame * time
                    graph.num_hits[fault] += 1
                    graph.num_options[check] += 1
    return graph


@inlined
def _is_product(faults: np.ndarray, size: int, starting: np.ndarray, lengths: np.ndarray, bits: np.ndarray) -> bool:
    """`starting` has, for each bit of a frame, the row of the minimal basis that starts there."""
    end = 0
    for fault in faults[:size]:
        bits[2 * (fault >> 2)] = fault & 1
        bits[2 * (fault >> 2) + 1] = fault >> 1 & 1
        end = max(end, 2 * (fault >> 2) + 2)
    fits = True
    for bit in range(2 * (faults[0] >> 2), end):
        if bits[bit] and fits:
            place = bit % len(lengths)
            fits = 0 < lengths[place] <= end - bit
            for step in range(lengths[place] * fits):
                bits[bit + step] ^= starting[place, step]
        bits[bit] = 0
    return fits


@kernel
def count_operators(
    generators: np.ndarray,
    starting: np.ndarray,
    lengths: np.ndarray,
    paulis: int,
    enough: int,
    steps: int,
    counts: np.ndarray,
) -> int:
    """Adds to `counts[kind, weight]` one for each operator, up to shifts, of which no part that it met commutes too.

    `paulis` is a mask of those to use. It stops after `enough` logicals, and returns the steps left.
    """
    (count, length, frame) = generators.shape
    size = counts.shape[1] - 1
    graph = _graph(generators, paulis)
    frames = (size + 2) * length
    fired = np.zeros(frames * count, np.uint8)
    barred = np.zeros(4 * frame * frames, np.uint8)
    used = np.zeros(frame * frames, np.uint8)
    bits = np.zeros(2 * frame * frames, np.uint8)
    chosen = np.zeros(size + 1, np.int64)
    checks = np.zeros(size + 1, np.int64)
    places = np.zeros(size + 1, np.int64)
    widest = graph.num_hits.max()
    num_fired = 0
    for first in range(4 * frame * length, 4 * frame * (length + 1)):
        depth = 0
        fault = first
        is_new = True
        while paulis >> (first & 3) & 1 and (is_new or depth):
            if fault >= 0:
                time, own = divmod(fault, 4 * frame)
                for hit in graph.hits[own, : graph.num_hits[own]]:
                    fired[time * count + hit] ^= 1
                    num_fired += 2 * np.int64(fired[time * count + hit]) - 1
                used[fault >> 2] = is_new
                if not is_new:
                    depth -= 1
                    if not depth:
                        break
                else:
                    chosen[depth] = fault
                    depth = depth + 1
                    steps = steps - 1
                    if not num_fired:
                        is_logical = not _is_product(chosen, depth, starting, lengths, bits)
                        counts[LOGICALS if is_logical else STABILIZERS, depth] += 1
                        enough -= is_logical
                    if enough <= 0 or steps <= 0:
                        return steps
                    if not 0 < num_fired <= (size - depth) * widest:
                        is_new = False
                        continue
                    checks[depth] = checks[depth - 1] if depth > 1 else 0
                    places[depth] = 0
                    for hit in graph.hits[own, : graph.num_hits[own]]:
                        checks[depth] = min(checks[depth], time * count + hit)
                    while not fired[checks[depth]]:
                        checks[depth] += 1
            time, check = divmod(checks[depth], count)
            if places[depth] == graph.num_options[check]:
                for option in graph.options[check, : graph.num_options[check]]:
                    if barred[4 * frame * time + option] == depth:
                        barred[4 * frame * time + option] = 0
                fault = chosen[depth - 1]
                is_new = False
                continue
            fault = 4 * frame * time + graph.options[check, places[depth]]
            is_new = True
            places[depth] += 1
            if fault < first or used[fault >> 2] or barred[fault]:
                fault = -1
            else:
                barred[fault] = depth  # Every operator with it is met now, and so not again under its siblings.
    return steps
