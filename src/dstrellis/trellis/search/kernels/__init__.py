"""The pruned trellis's numba kernels."""
