"""The compiled loops of the annealer: the moves in `annealing.py`, and the count that they lower in `confusions.py`."""
