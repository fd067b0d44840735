"""The numba kernels that turn mechanisms into edges, and back."""
