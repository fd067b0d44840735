"""The full trellis's numba kernels."""
