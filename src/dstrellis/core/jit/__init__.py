"""What every numba kernel shares: how it is compiled and cached, and two types that make it quick.

A *kernel* is a function that numba compiles to machine code. Kernels live in folders named `kernels/`, beside the
Python that calls them. Read `compiling.py` first: it has the decorators that they use in place of `numba.njit`.

- `short_loops.py` has the same decorators for kernels whose loops are too short to be worth unrolling.
- `caching.py` keeps compiled kernels on disk, safely even when several processes start at once.
- `lanes.py` adds a vector type, with which one instruction works on 32 shots or 32 states.
- `views.py` adds arrays whose indices are not checked.
- `hashing.py` has the hashes that the kernels of several folders must agree on.
- `internals.py` says which private parts of numba are used here, and what happens if a release of numba lacks them.
"""
