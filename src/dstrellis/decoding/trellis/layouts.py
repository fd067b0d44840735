"""Puts the detectors on a line so that each mechanism's lie close together, from the check matrix alone.

A *layout* gives each detector its place. The full trellis orders its columns by one, and the search cuts its windows
along one. No single method is best for all models, so this module offers several and the caller picks.
"""

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

_SMOOTHING_STEPS = (3, 12, 45)  # A layout is taken after each of these runs, so after 3, 15 and 60 steps in all.


def extents(matrix: scipy.sparse.csc_array, row_places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the least and the greatest place among each column's rows. An empty column gets zeros."""
    low = np.zeros(matrix.shape[1], row_places.dtype)
    high = np.zeros_like(low)
    filled = np.flatnonzero(np.diff(matrix.indptr))
    if len(filled):
        places = row_places[matrix.indices]
        low[filled] = np.minimum.reduceat(places, matrix.indptr[filled])
        high[filled] = np.maximum.reduceat(places, matrix.indptr[filled])
    return low, high


def ranks(keys: np.ndarray) -> np.ndarray:
    """Returns the place that each key would have if they were sorted."""
    return np.argsort(np.argsort(keys, kind="stable"))


def mean_places(matrix: scipy.sparse.csc_array, row_places: np.ndarray) -> np.ndarray:
    """Returns the mean place of each column's rows."""
    return (matrix.T @ row_places) / np.maximum(np.diff(matrix.indptr), 1)


def _depths_from_far_ends(graph: scipy.sparse.csr_array, order: np.ndarray) -> np.ndarray:
    """Measures each node's distance from one end of its component, and lays the components end to end.

    `order` is a reversed breadth-first order, so each component's first node in it is far from the others.
    """
    _, component = scipy.sparse.csgraph.connected_components(graph, directed=False)
    far_ends = order[np.unique(component[order], return_index=True)[1]]
    depth = scipy.sparse.csgraph.dijkstra(graph, indices=far_ends, unweighted=True, min_only=True)
    return depth + component * (depth.max() + 1)


def detector_layouts(checks: scipy.sparse.csc_array) -> list[np.ndarray]:
    """Proposes layouts: the detectors as numbered, which comes first, in Cuthill-McKee order, and smoothed."""
    count = checks.shape[0]
    as_numbered = np.arange(count)
    if checks.nnz == 0:
        return [as_numbered]
    checks = checks.astype(np.float64)
    transposed = checks.T.tocsc()
    # Its nodes are the detectors, and then the mechanisms.
    tanner_graph = scipy.sparse.block_array([[None, checks], [transposed, None]], format="csr")
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(tanner_graph, symmetric_mode=True)
    layouts = [as_numbered, ranks(np.argsort(order)[:count])]

    places = _depths_from_far_ends(tanner_graph, order)[:count]
    for steps in _SMOOTHING_STEPS:
        for _ in range(steps):
            mechanism_places = mean_places(checks, places)
            places = mean_places(transposed, mechanism_places)
        layouts.append(ranks(places))
    return layouts
