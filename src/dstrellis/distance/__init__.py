"""Bounds on the distance of any circuit: the fewest faults that flip an observable and no detector."""
