"""The frontier sweep's numba kernels.

`ladder.py` takes a batch through the sweeps. For each, `beliefs.py` runs belief propagation, `steps.py` picks and
orders the mechanisms, and `sweep.py` passes over them with the states of `states.py`. `judging.py` then combines the
result with the answer so far, by `splicing.py`, and `doubt.py` measures how well the beliefs support that answer.
"""
