"""What every other package stands on. Nothing here knows of quantum codes or circuits.

Read `problem.py` first. It turns one of stim's detector error models into two binary matrices and a list of
probabilities, and that is the form in which the decoders and the analyses take their input.

- `matrices.py` has small operations on such matrices, and `limits.py` says how large a model may be.
- `distance/` bounds the fewest faults that flip an observable and no detector.
- `jit/` compiles and caches the numba kernels, which live in the `kernels/` folders of the other packages.
- `files.py` reads and writes users' files, and never writes over an input.
- `storage.py` saves results as they come, so that interrupted work can go on.
- `progress.py` reports on long work.
- `own_shots.py` tells a decoder that its shots were made by this package.
"""
