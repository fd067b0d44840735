"""The numba kernels that move bits between an experiment and its windows."""
