"""Grows sets of faults, one fault at a time, until no detector sees them."""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.compiling import helper, kernel


class GrowingTables(NamedTuple):
    starts: np.ndarray  # int64, with `rows` a CSC matrix
    rows: np.ndarray
    option_starts: np.ndarray  # likewise, of its transpose
    options: np.ndarray
    keys: np.ndarray  # int64: a linear hash of each mechanism's detectors
    labels: np.ndarray  # and of its observables
    odds: np.ndarray
    last_odds: np.ndarray  # by the low bits of a key: those of a mechanism that has it
    last_keys: np.ndarray
    ranks: np.ndarray  # by detector. A set branches at its event of least rank.


class GrowingSets(NamedTuple):
    members: np.ndarray  # int32 (sets, size)
    pivots: np.ndarray  # likewise: the detector at which each was taken, or -1 for the first
    weights: np.ndarray


@helper
def _is_barred(tables: GrowingTables, beam: GrowingSets, index: int, option: int) -> bool:
    """Each set is grown in one way: from its first fault that flips an observable, and by its first at each pivot."""
    if tables.labels[option] and option <= beam.members[index, 0]:
        return True
    for place in range(1, beam.members.shape[1]):
        if option <= beam.members[index, place]:
            for entry in range(tables.starts[option], tables.starts[option + 1]):
                if tables.rows[entry] == beam.pivots[index, place]:
                    return True
    return False


@helper
def _toggle(tables: GrowingTables, members: np.ndarray, fired: np.ndarray) -> tuple[int, int, int]:
    key = label = count = 0
    for member in members:
        key, label = key ^ tables.keys[member], label ^ tables.labels[member]
        for entry in range(tables.starts[member], tables.starts[member + 1]):
            count += 1 - 2 * fired[tables.rows[entry]]
            fired[tables.rows[entry]] ^= 1
    return key, label, count


@kernel
def grow(
    tables: GrowingTables, beam: GrowingSets, hopes: np.ndarray, least: float, luck: float, out: GrowingSets
) -> tuple[float, float, int, int, int]:
    """A child is kept by chance if its weight times its hope is under `least`. `hopes` is by its number of events.

    Returns the weight of the logical sets that closed, the children's total hope, the number kept, and a closed set.
    """
    fired, size = np.zeros(len(tables.ranks), np.int8), beam.members.shape[1]
    closed, total, kept, parent, last = 0.0, 0.0, 0, -1, -1
    for index in range(len(beam.weights)):
        (key, label, count), pivot = _toggle(tables, beam.members[index], fired), -1
        for member in beam.members[index]:
            for row in tables.rows[tables.starts[member] : tables.starts[member + 1]]:
                if fired[row] and (pivot < 0 or tables.ranks[row] < tables.ranks[pivot]):
                    pivot = row
        for option in tables.options[tables.option_starts[pivot] : tables.option_starts[pivot + 1]]:
            weight, rest, events = beam.weights[index] * tables.odds[option], key ^ tables.keys[option], count
            if not rest:
                if label != tables.labels[option] and not _is_barred(tables, beam, index, option):
                    closed, parent, last = closed + weight, index, option
                continue
            for entry in range(tables.starts[option], tables.starts[option + 1]):
                events += 1 - 2 * fired[tables.rows[entry]]
            slot = rest & len(tables.last_keys) - 1
            hope = weight * (
                hopes[min(events, len(hopes) - 1)] + tables.last_odds[slot] * (tables.last_keys[slot] == rest)
            )
            total, luck = total + hope, luck + min(hope / least, 1)
            if luck >= 1:
                luck -= 1
                if kept < len(out.weights) and not _is_barred(tables, beam, index, option):
                    for place in range(size):
                        out.members[kept, place], out.pivots[kept, place] = (
                            beam.members[index, place],
                            beam.pivots[index, place],
                        )
                    out.members[kept, size], out.pivots[kept, size] = option, pivot
                    out.weights[kept], kept = weight * max(least / hope, 1), kept + 1
        _toggle(tables, beam.members[index], fired)
    return closed, total, kept, parent, last
