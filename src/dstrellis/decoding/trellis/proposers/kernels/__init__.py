"""The numba kernels that turn mechanisms into edges (`splitting.py`), and matched edges back (`lifting.py`).

`cycles.py` finds the lightest cycle that flips an observable, which gives the gap to another class.
"""
