"""The frontier sweep's numba kernels. `rung.py` gives a batch one sweep each, in these steps:

1. `beliefs.py` runs belief propagation on the tables of `model.py`.
2. `steps.py` picks the mechanisms, and puts them in order.
3. `sweep.py` passes over them, with the states of `states.py`.
4. `tracing.py` turns the best paths into errors.
5. `judging.py` combines those with the answer so far, by `splicing.py`.
6. `surprise.py` and `knots.py` measure how far that answer can be trusted.
"""
