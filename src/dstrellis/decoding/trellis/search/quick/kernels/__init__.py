"""The quick sweep's numba kernels."""
