"""The distance of a model: the fewest faults that together flip an observable and no detector.

Such a set of faults is called a *logical set*. Finding the smallest is hard in general, so there are two tools.

`bounds.py` is for whole circuits, and is the file to read first. It closes in on the distance from both sides.

- `model.py` holds the faults as two matrices, and splits them into smaller models with the same distance.
- `upper.py` finds small logical sets. The size of each is an upper bound.
- `kernels/sets.py` tries every set up to some size. If none is logical, that proves a lower bound.

`exact.py` is a separate exhaustive search in plain Python, for codes and for single cycles. It needs no compiling.
"""
