"""The quick sweep's numba kernels.

`shots.py` decides which sweeps a shot gets, and `sweep.py` is one sweep. It keeps its states in `beam.py`, and ranks
them with the prices of `guide.py`. `building.py` makes the tables that `graph.py` describes.
"""
