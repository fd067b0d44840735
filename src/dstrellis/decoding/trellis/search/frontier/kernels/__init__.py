"""The frontier sweep's numba kernels."""
