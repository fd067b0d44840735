"""The numba kernels around the sweeps.

`elimination.py` takes the mechanisms that cost nothing out of a window, and `disputes.py` compares two stages' answers.
"""
