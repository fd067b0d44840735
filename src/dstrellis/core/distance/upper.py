"""Two ways to find small logical sets of faults. The size of any such set is an upper bound on the distance."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse
import stim

from dstrellis.core.distance.model import FaultModel

# The cost of one try at decoding, in the steps of the exhaustive search, so that one effort scales both.
_STEPS_PER_TRY = 100_000
_STEPS_PER_ENTRY = 300
_ROWS_THAT_DOUBLE_THE_COST = 300  # Elimination takes longer for each entry of a taller matrix.

# How far from its first fault a try looks, in lengths of a long fault, and how often. Near tries are cheap, and the
# rare far ones find the sets that are spread out.
_MARGINS = (0.5, 1, 2, 8)
_MARGIN_CHANCES = (0.4, 0.4, 0.15, 0.05)
_LONG_FAULT_QUANTILE = 0.9

_PRIOR_SPREAD = 0.3  # Of the logarithms of the priors, which are shaken so that each try finds another set.
_GREATEST_PRIOR = 0.45  # Below one half, so that every fault has a cost.
_GREATEST_OSD_ORDER = 20  # A higher order finds smaller sets, and leaves steps for fewer tries.


def _rows_of(matrix: scipy.sparse.csc_array, column: int) -> list[int]:
    return sorted(matrix.indices[matrix.indptr[column] : matrix.indptr[column + 1]].tolist())


def shortest_cycle(model: FaultModel) -> list[int] | None:
    """Finds a smallest logical set of a model in which no fault has more than two detectors, if there is one.

    The faults are then the edges of a graph, and a logical set is a cycle. stim does the search, which is exact.
    The decoder and the estimator look for cycles too, but by probability, and settle for light ones.
    """
    lines = []
    for column in range(len(model.names)):
        detectors = [f"D{row}" for row in _rows_of(model.checks, column)]
        observables = [f"L{row}" for row in _rows_of(model.observables, column)]
        lines.append(" ".join(["error(1)", *detectors, *observables]))
    try:
        cycle = stim.DetectorErrorModel("\n".join(lines)).shortest_graphlike_error()
    except ValueError:
        return None
    column_of = {frozenset(line.split()): column for column, line in enumerate(lines)}
    return [column_of[frozenset(str(error).split())] for error in cycle]


def _logical_set_through(matrix: scipy.sparse.csr_matrix, column: int, priors: np.ndarray) -> np.ndarray | None:
    """Asks BP-OSD for other faults with the detectors of `column`, and the opposite effect on an observable.

    Together with that column they are a logical set, which is returned as a mask. The matrix's last row is the
    observable.
    """
    from ldpc import BpOsdDecoder

    wanted = matrix[:, [column]].toarray().ravel()
    wanted[-1] ^= 1
    priors[column] = min(1e-9, priors.min() ** 2)  # The fault must not explain itself.
    # ldpc reads past its arrays if the order exceeds the columns outside a basis.
    order = int(np.clip(matrix.shape[1] - matrix.shape[0], 0, _GREATEST_OSD_ORDER))
    decoder = BpOsdDecoder(
        matrix,
        error_channel=priors.tolist(),
        max_iter=20,
        bp_method="ms",
        ms_scaling_factor=0.7,
        osd_method="osd_cs" if order else "osd0",
        osd_order=order,
    )
    error = decoder.decode(wanted)
    if ((matrix @ error) % 2 != wanted).any():
        return None
    error[column] ^= 1
    return error > 0


def decoded_sets(
    model: FaultModel,
    steps: float,
    chances: float | np.ndarray = 0.02,
    seed: int | np.random.Generator = 0,
    longest_try: float = np.inf,
) -> Iterator[list[int] | None]:
    """Finds logical sets by decoding, each through a random fault that flips an observable.

    Each try keeps to the faults near that one, in the detectors' order, so that its cost is bounded.

    Args:
        model: The faults.
        steps: The work for all the tries together.
        chances: The faults' probabilities. With one number for all, the sets are small rather than likely.
        seed: Seeds the random choices.
        longest_try: A try that would cost more steps than this is skipped.

    Yields:
        For each try, the columns of a logical set, or None if it found none.
    """
    checks = model.checks
    random = np.random.default_rng(seed)
    usual_priors = np.broadcast_to(chances, len(model.names))
    first_detectors = checks.indices[checks.indptr[:-1]]
    last_detectors = checks.indices[checks.indptr[1:] - 1]
    long_fault = int(np.quantile(last_detectors - first_detectors, _LONG_FAULT_QUANTILE)) + 1
    while steps > 0:
        start = int(random.integers(model.starts))
        margin = long_fault * random.choice(_MARGINS, p=_MARGIN_CHANCES)
        near = np.flatnonzero(
            (first_detectors >= first_detectors[start] - margin) & (last_detectors <= last_detectors[start] + margin)
        )
        observable = random.choice(model.observables[:, [start]].indices)
        matrix = scipy.sparse.vstack([checks[:, near], model.observables[[observable]][:, near]], format="csr")
        matrix = scipy.sparse.csr_matrix(matrix[np.diff(matrix.indptr) > 0], dtype=np.uint8)

        cost = _STEPS_PER_TRY + _STEPS_PER_ENTRY * matrix.nnz * (1 + matrix.shape[0] / _ROWS_THAT_DOUBLE_THE_COST)
        steps -= cost
        if cost > longest_try:
            yield None
            continue
        shaken = usual_priors[near] * np.exp(random.normal(0, _PRIOR_SPREAD, len(near)))
        in_set = _logical_set_through(matrix, int(np.searchsorted(near, start)), np.minimum(shaken, _GREATEST_PRIOR))
        yield None if in_set is None else near[in_set].tolist()
