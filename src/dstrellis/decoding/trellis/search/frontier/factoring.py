"""Splits mechanisms into lighter ones, which makes a model smaller and much kinder to belief propagation.

A Y fault of a CSS code flips the detectors of an X fault and those of a Z fault. In any code, a fault of a two-qubit
gate flips those of two single-qubit faults. We call such a mechanism *composite*, and one that cannot be split
*primitive*. In a circuit most mechanisms are composite, and they put many short cycles into the Tanner graph.

In the factored model the detectors see only the primitives. Each composite just ties its parts together: if one part
looks likely, the others become likelier. GARI (arXiv:2510.14060) does this for Y faults. Here the splits are found from
the mechanisms alone, so the code need not be CSS.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.matrices import as_int64, detector_keys, random_keys
from dstrellis.core.problem import Columns
from dstrellis.decoding.trellis.search.frontier.kernels.model import Composites, FactoredModel, MechanismTable

_MOST_PARTS = 4  # A Y fault on each qubit of a gate has four.
_DETECTORS_PER_GROUP = 128  # Mechanisms are stored in groups that start close together, and so fit the CPU's cache.
_MOST_CANDIDATES = 256  # For the first part of a mechanism. This bounds the time on a very dense model.
_ESCAPE_COST = 1000
_MOST_COST = 50  # Past this, products of odds would underflow a float32.
_NO_PART = -1


class _Splits(NamedTuple):
    """Ways to write a mechanism as the sum of two that share no detector. One mechanism may have several."""

    mechanisms: np.ndarray
    firsts: np.ndarray
    seconds: np.ndarray


def storage_order(sizes: np.ndarray, first_detectors: np.ndarray) -> np.ndarray:
    """Orders mechanisms for speed.

    Near detectors keep the work in the CPU's cache, and runs of one size keep its loops predictable. Within a run the
    order is scrambled, or each mechanism's beliefs would wait for those of the last.
    """
    return np.lexsort((random_keys(len(sizes), 5), sizes, first_detectors // _DETECTORS_PER_GROUP))


def mechanism_table(columns: Columns, num_detectors: int) -> MechanismTable:
    """Converts columns to the kernels' types, and adds the escapes."""
    escapes = np.arange(num_detectors)
    return MechanismTable(
        starts=np.concatenate([columns.starts, columns.starts[-1] + 1 + escapes], dtype=np.int32),
        rows=np.concatenate([columns.rows, escapes], dtype=np.int32),
        labels=np.concatenate([columns.labels, np.zeros_like(escapes)]),
        costs=np.concatenate([columns.costs, np.full(num_detectors, _ESCAPE_COST)], dtype=np.float32),
        odds=np.exp(-np.minimum(columns.costs, _MOST_COST), dtype=np.float32),
        num_detectors=num_detectors,
    )


def _find_splits(columns: Columns, num_detectors: int) -> _Splits:
    """Finds the splits by hashing.

    One part must have the mechanism's first detector. So we try each smaller mechanism that starts there, and look up
    whether what remains is a mechanism too.
    """
    sizes = np.diff(columns.starts)
    first_detectors = columns.rows[columns.starts[:-1]]
    keys = detector_keys(columns.checks(num_detectors)) ^ columns.labels
    by_key = np.argsort(keys, kind="stable")
    sorted_keys = keys[by_key]
    # A bit for each detector, modulo 64. A part can have no bit that its mechanism lacks, which rules most out.
    bits = np.uint64(1) << (columns.rows % 64).astype(np.uint64)
    footprints = np.bitwise_or.reduceat(bits, columns.starts[:-1])

    by_start = np.lexsort((sizes, first_detectors))
    group_begins = np.searchsorted(first_detectors[by_start], first_detectors)
    unfinished = np.arange(len(sizes))
    found = []
    for rank in range(_MOST_CANDIDATES):
        candidates = by_start[group_begins[unfinished] + rank]
        is_smaller = sizes[candidates] < sizes[unfinished]
        unfinished = unfinished[is_smaller]
        candidates = candidates[is_smaller]

        may_fit = footprints[candidates] & ~footprints[unfinished] == 0
        mechanisms = unfinished[may_fit]
        firsts = candidates[may_fit]
        remainders = keys[mechanisms] ^ keys[firsts]
        seconds = by_key[np.searchsorted(sorted_keys, remainders) % len(keys)]
        is_split = (keys[seconds] == remainders) & (sizes[firsts] + sizes[seconds] == sizes[mechanisms])
        found.append(np.stack([mechanisms, firsts, seconds])[:, is_split])
        if not len(unfinished):
            break
    return _Splits(*np.concatenate(found, axis=1))


def primitive_parts(columns: Columns, num_detectors: int) -> np.ndarray:
    """Returns a row for each mechanism, with the primitive mechanisms that add up to it, padded with -1.

    Where there is a choice, it takes the likeliest parts. A primitive's only part is itself.
    """
    sizes = np.diff(columns.starts)
    parts = _no_splits(len(sizes))
    if not len(sizes):
        return parts
    splits = _find_splits(columns, num_detectors)
    counts = np.ones(len(sizes), np.int64)
    cost_of_parts = columns.costs.copy()
    # From small to large, so that the two halves of a split have been split already.
    for size in np.unique(sizes[splits.mechanisms]):
        has_room = counts[splits.firsts] + counts[splits.seconds] <= _MOST_PARTS
        options = np.flatnonzero(has_room & (sizes[splits.mechanisms] == size))
        costs = cost_of_parts[splits.firsts[options]] + cost_of_parts[splits.seconds[options]]
        options = options[np.argsort(costs, kind="stable")]
        mechanisms, cheapest = np.unique(splits.mechanisms[options], return_index=True)
        firsts = splits.firsts[options[cheapest]]
        seconds = splits.seconds[options[cheapest]]

        both = np.hstack([parts[firsts], parts[seconds]])
        padding_last = np.sort(both, axis=1)[:, ::-1]
        parts[mechanisms] = padding_last[:, :_MOST_PARTS]
        counts[mechanisms] = counts[firsts] + counts[seconds]
        cost_of_parts[mechanisms] = cost_of_parts[firsts] + cost_of_parts[seconds]
    return parts


def _no_splits(num_mechanisms: int) -> np.ndarray:
    parts = np.full((num_mechanisms, _MOST_PARTS), _NO_PART)
    parts[:, 0] = np.arange(num_mechanisms)
    return parts


def _starts_of(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes)], dtype=np.int32)


def _composites(whole: MechanismTable, primitives: np.ndarray, parts: np.ndarray) -> Composites:
    """Builds the composites' tables. Here `parts` has the primitives' own numbers, counted among themselves."""
    counts = (parts != _NO_PART).sum(axis=1)
    mechanisms = np.flatnonzero(counts > 1)
    mechanisms = mechanisms[storage_order(counts[mechanisms], whole.rows[whole.starts[mechanisms]])]
    parts = parts[mechanisms]
    is_part = parts != _NO_PART
    savings = (whole.costs[primitives[parts]] * is_part).sum(axis=1) - whole.costs[mechanisms]
    options = np.flatnonzero(savings > 0)
    options = options[np.argsort(parts[options, 0], kind="stable")]
    return Composites(
        starts=_starts_of(counts[mechanisms]),
        parts=parts[is_part].astype(np.int32),
        odds=whole.odds[mechanisms],
        mechanisms=mechanisms.astype(np.int32),
        savings=savings,
        option_starts=_starts_of(np.bincount(parts[options, 0], minlength=len(primitives))),
        options=options.astype(np.int32),
    )


def whole_model(whole: MechanismTable) -> FactoredModel:
    """The model in which nothing is split, so that every mechanism is a primitive."""
    numbers = np.arange(len(whole.costs) + 1, dtype=np.int32)
    no_floats = np.zeros(0, np.float32)
    no_composites = Composites(numbers[:1], numbers[:0], no_floats, numbers[:0], no_floats, 0 * numbers, numbers[:0])
    return FactoredModel(whole, whole, no_composites, mechanisms=numbers, part_starts=numbers, parts=numbers)


def factored_model(columns: Columns, whole: MechanismTable) -> FactoredModel:
    """Splits all the mechanisms that can be split. `whole` is the table of the same columns."""
    num_detectors = whole.num_detectors
    parts = primitive_parts(columns, num_detectors)
    primitives = np.flatnonzero(parts[:, 1] == _NO_PART)
    is_part = parts != _NO_PART
    parts = np.where(is_part, np.searchsorted(primitives, parts), _NO_PART)
    counts = is_part.sum(axis=1)

    total_odds = np.bincount(parts[is_part], np.repeat(whole.odds, counts), len(primitives))
    checks = columns.checks(num_detectors)[:, primitives]
    primitive_columns = Columns(*as_int64(checks), columns.labels[primitives], -np.log(total_odds))
    escapes = np.arange(num_detectors)
    return FactoredModel(
        whole=whole,
        primitives=mechanism_table(primitive_columns, num_detectors),
        composites=_composites(whole, primitives, parts),
        mechanisms=np.concatenate([primitives, len(parts) + escapes], dtype=np.int32),
        part_starts=_starts_of(np.concatenate([counts, np.ones_like(escapes)])),
        parts=np.concatenate([parts[is_part], len(primitives) + escapes], dtype=np.int32),
    )
