"""Plans the pruned trellis: the tables that the kernels read."""

import numpy as np
import scipy.sparse

from dstrellis.jit.lanes import LANES
from dstrellis.trellis.layouts import extents
from dstrellis.trellis.problem import column_of_entries, matrix_from_pairs, parity_matrix, random_keys, xor_by_column
from dstrellis.trellis.search.kernels.graph import DETECTOR, MECHANISM, NONE, Graph


def _ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The concatenation of arange(start, start + length)."""
    return np.repeat(starts - _offsets(lengths)[:-1], lengths) + np.arange(lengths.sum())


def _offsets(lengths: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def _bit(detectors: np.ndarray) -> np.ndarray:
    return np.uint64(1) << (detectors & 63).astype(np.uint64)


def rescue_products(checks: scipy.sparse.csc_array, costs: np.ndarray) -> tuple[np.ndarray, scipy.sparse.csc_array]:
    """For each detector, a way to flip it and no earlier one, wherever there is any.

    Returns an index for each detector, or -1, and a matrix whose columns are products of mechanisms.
    Indices past the last mechanism mean those products.
    """
    count, size = checks.shape
    first, last = extents(checks, np.arange(count))
    rescue = np.full(count, -1)
    by_cost = np.argsort(costs, kind="stable")
    starts, cheapest = np.unique(first[by_cost], return_index=True)
    rescue[starts] = by_cost[cheapest]
    missing = np.setdiff1d(checks.indices, starts)
    pivots: dict[int, tuple[int, frozenset[int]]] = {}
    # Elimination in order of last detector keeps every product within a mechanism's reach. The
    # mechanisms close to the gaps nearly always fill them; only a dependent detector needs them all.
    near_gap = np.searchsorted(missing, last, "right") > np.searchsorted(
        missing, first - 2 * (last - first).max(initial=0)
    )
    for chosen in (np.flatnonzero(near_gap), np.arange(size)):
        if all(detector in pivots for detector in missing):
            break
        pivots = {}
        for column in chosen[np.lexsort((costs[chosen], last[chosen]))].tolist():
            start, used = int(first[column]), [column]
            bits = sum(
                1 << row - start for row in checks.indices[checks.indptr[column] : checks.indptr[column + 1]].tolist()
            )
            parts = []
            while bits and start in pivots:
                bits ^= pivots[start][0]
                parts.append(pivots[start][1])
                zeros = max((bits & -bits).bit_length() - 1, 0)
                bits, start = bits >> zeros, start + zeros
            if bits:
                members = frozenset(used)
                for part in parts:
                    members ^= part
                pivots[start] = bits, members
    filled = [detector for detector in missing.tolist() if detector in pivots]
    rescue[filled] = size + np.arange(len(filled))
    entries = [(member, index) for index, detector in enumerate(filled) for member in pivots[detector][1]]
    return rescue, matrix_from_pairs(entries, (size, len(filled)))


def _mechanism_table(checks: scipy.sparse.csc_array, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, last = extents(checks, np.arange(checks.shape[0]))
    offsets = 1 + _offsets((last >> 6) - (first >> 6) + 1)  # Word 0 stays zero, for the kernel's use.
    table = np.zeros(checks.shape[1], MECHANISM)
    table["key"], table["first"] = xor_by_column(checks, keys), first
    table["words_begin"], table["words_end"] = offsets[:-1], offsets[1:]
    words, column = np.zeros(offsets[-1], np.uint64), column_of_entries(checks)
    np.add.at(words, offsets[column] + (checks.indices >> 6) - (first[column] >> 6), _bit(checks.indices))
    return table, words


def build_graph(
    checks: scipy.sparse.csc_array, num_options: int, labels: np.ndarray, outlooks: np.ndarray, rescue: np.ndarray
) -> Graph:
    """The first `num_options` columns are mechanisms, and the rest products for rescue. Costs are left blank."""
    count = checks.shape[0]
    detectors = np.zeros(count, DETECTOR)
    detectors["key"], detectors["outlook"], detectors["rescue"] = random_keys(count, 5), outlooks, rescue
    mechanisms, words = _mechanism_table(checks, detectors["key"])
    mechanisms["label"], mechanisms["error"] = labels, random_keys(len(labels), 6) >> 32

    checks = checks[:, :num_options]
    by_detector = checks.T.tocsc()
    degrees = np.diff(by_detector.indptr)
    blocks = -(-degrees // LANES)
    first_blocks = _offsets(blocks)
    detectors["block"], detectors["blocks"] = first_blocks[:-1], blocks
    places = _ranges(LANES * first_blocks[:-1], degrees)
    options = np.full(LANES * first_blocks[-1], -1, np.int32)
    options[places] = by_detector.indices
    owner = column_of_entries(by_detector)
    onward = np.zeros(len(options), np.bool_)
    onward[places] = mechanisms["first"][by_detector.indices] == owner

    # Entry (block, neighbour) of this product is the mask of the block's lanes that touch the neighbour.
    lanes = scipy.sparse.csr_array(
        (np.uint32(1) << (places % LANES).astype(np.uint32), (places // LANES, by_detector.indices)),
        shape=(first_blocks[-1], num_options),
    )
    touches = (lanes @ checks.T.astype(np.uint32)).tocoo()
    block_owner = np.repeat(np.arange(count), blocks)[touches.row]
    pairs, pair_of = np.unique(block_owner * count + touches.col, return_inverse=True)
    centre, neighbour = np.divmod(pairs, max(count, 1))
    mask_starts = _offsets(blocks[centre])
    masks = np.zeros(mask_starts[-1], np.uint32)
    masks[mask_starts[pair_of] + touches.row - first_blocks[block_owner]] = touches.data

    low, high = extents(parity_matrix(neighbour, centre, (count, count)), np.arange(count) >> 6)
    num_words = (high - low + 1) * (degrees > 0)
    near_starts = _offsets(num_words)
    detectors["first_word"], detectors["num_words"], detectors["near"] = low, num_words, near_starts[:-1]
    word_of = near_starts[centre] + (neighbour >> 6) - low[centre]
    near = np.zeros(near_starts[-1], np.uint64)
    np.add.at(near, word_of, _bit(neighbour))
    near_masks = mask_starts[np.searchsorted(word_of, np.arange(len(near)))]
    rises = np.full(len(options), NONE, np.float32)
    onward_masks = np.packbits(onward, bitorder="little").view(np.uint32)
    return Graph(detectors, mechanisms, words, options, rises, onward_masks, near, near_masks, masks)
