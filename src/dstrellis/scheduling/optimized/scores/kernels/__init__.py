"""The compiled loops of the scores. `faults.py` lists the faults, and says how a fault is stored. Read it first.

`logical_sets.py` serves the beam, `patterns.py` and `timings.py` serve the sampled patterns, and `pairs.py` serves
the polish. They use unchecked arrays, on which `len` of a two-dimensional array is the length of a row.
"""
