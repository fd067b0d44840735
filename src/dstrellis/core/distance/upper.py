"""Light logical sets of faults, each of which is an upper bound on the distance."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
import stim

from dstrellis.core.distance.model import Model

_STEPS_AN_ENTRY = 300
_STEPS_A_TRY = 100_000


def shortest_cycle(model: Model) -> list[int] | None:
    """Exact, where no fault has more than two detectors."""
    lines = []
    for column in range(len(model.names)):
        targets = (
            f"{letter}{row}"
            for letter, matrix in (("D", model.checks), ("L", model.observables))
            for row in sorted(matrix.indices[matrix.indptr[column] : matrix.indptr[column + 1]].tolist())
        )
        lines.append(f"error(1) {' '.join(targets)}")
    try:
        found = stim.DetectorErrorModel("\n".join(lines)).shortest_graphlike_error()
    except ValueError:
        return None
    columns = {frozenset(line.split()): column for column, line in enumerate(lines)}
    return [columns[frozenset(str(error).split())] for error in found]


def decoded_sets(
    model: Model, steps: float, chances: Any = 0.02, seed: Any = 0, longest_try: float = np.inf
) -> Iterator[list[int] | None]:
    """Asks BP-OSD, again and again, to explain a fault's detectors by others that differ from it in an observable.

    Each try keeps to the faults near that one, in the detectors' order, so that its cost is bounded.
    """
    from ldpc import BpOsdDecoder

    checks = model.checks
    chance = np.random.default_rng(seed)
    usual = np.broadcast_to(chances, len(model.names))
    lows = checks.indices[checks.indptr[:-1]]
    highs = checks.indices[checks.indptr[1:] - 1]
    reach = int(np.quantile(highs - lows, 0.9)) + 1
    while steps > 0:
        start = int(chance.integers(model.starts))
        margin = reach * chance.choice((0.5, 1, 2, 8), p=(0.4, 0.4, 0.15, 0.05))
        near = np.flatnonzero((lows >= lows[start] - margin) & (highs <= highs[start] + margin))
        observable = chance.choice(model.observables[:, [start]].indices)
        matrix = scipy.sparse.vstack([checks[:, near], model.observables[[observable]][:, near]], format="csr")
        matrix = scipy.sparse.csr_matrix(matrix[np.diff(matrix.indptr) > 0], dtype=np.uint8)
        steps -= (cost := _STEPS_A_TRY + _STEPS_AN_ENTRY * matrix.nnz * (1 + matrix.shape[0] / 300))
        if cost > longest_try:
            yield None
            continue
        place = int(np.searchsorted(near, start))
        wanted = matrix[:, [place]].toarray().ravel()
        wanted[-1] ^= 1
        priors = np.minimum(usual[near] * np.exp(chance.normal(0, 0.3, len(near))), 0.45)
        priors[place] = min(1e-9, priors.min() ** 2)
        # ldpc reads past its arrays if the order exceeds the columns outside a basis.
        order = int(np.clip(matrix.shape[1] - matrix.shape[0], 0, 20))
        decoder = BpOsdDecoder(
            matrix,
            error_channel=priors.tolist(),
            max_iter=20,
            bp_method="ms",
            ms_scaling_factor=0.7,
            osd_method="osd_cs" if order else "osd0",
            osd_order=order,
        )
        found = decoder.decode(wanted)
        solved = ((matrix @ found) % 2 == wanted).all()
        found[place] ^= 1
        yield near[found > 0].tolist() if solved else None
