"""The numba kernels that prepare a window."""
