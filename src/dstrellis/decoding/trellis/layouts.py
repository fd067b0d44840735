"""Places on a line for the detectors, found from the check matrix alone."""

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph


def extents(matrix: scipy.sparse.csc_array, row_places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest place among each column's rows; zeros for an empty column."""
    low, high = np.zeros((2, matrix.shape[1]), row_places.dtype)
    filled = np.flatnonzero(np.diff(matrix.indptr))
    if len(filled):
        places = row_places[matrix.indices]
        low[filled] = np.minimum.reduceat(places, matrix.indptr[filled])
        high[filled] = np.maximum.reduceat(places, matrix.indptr[filled])
    return low, high


def ranks(keys: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(keys, kind="stable"))


def mean_places(matrix: scipy.sparse.csc_array, row_places: np.ndarray) -> np.ndarray:
    return (matrix.T @ row_places) / np.maximum(np.diff(matrix.indptr), 1)


def detector_layouts(checks: scipy.sparse.csc_array) -> list[np.ndarray]:
    """Candidate places on a line for the detectors: as numbered, by Cuthill-McKee, and smoothed."""
    count = checks.shape[0]
    if checks.nnz == 0:
        return [np.arange(count)]
    checks = checks.astype(np.float64)
    transposed = checks.T.tocsc()
    graph = scipy.sparse.block_array([[None, checks], [transposed, None]], format="csr")
    # A breadth-first order, restarted from its own far end so that it runs along the whole length.
    visited = scipy.sparse.csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    _, component = scipy.sparse.csgraph.connected_components(graph, directed=False)
    far_ends = visited[np.unique(component[visited], return_index=True)[1]]
    depth = scipy.sparse.csgraph.dijkstra(graph, indices=far_ends, unweighted=True, min_only=True)
    layouts = [np.arange(count), ranks(np.argsort(visited)[:count])]
    places = (depth + component * (depth.max() + 1))[:count]
    for steps in (3, 12, 45):
        for _ in range(steps):
            places = mean_places(transposed, mean_places(checks, places))
        layouts.append(ranks(places))
    return layouts
