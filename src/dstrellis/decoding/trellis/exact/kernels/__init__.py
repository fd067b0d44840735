"""The full trellis's numba kernels.

Read `passes.py` first. It has the forward and backward passes, in any of the semirings of `semirings.py`. `viterbi.py`
builds the best paths from them, and `bcjr.py` the sums over all paths. `sifting.py` improves an order of the columns.
"""
