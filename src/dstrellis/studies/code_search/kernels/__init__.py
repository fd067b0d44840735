"""The numba kernels of the annealers.

`gates.py` makes a random move for `cliffords.py`. The other two serve `rings.py`: `streams.py` makes its moves, on
operators that are held as bits, and `information_sets.py` finds light logical operators.
"""
