"""Compiled loops over sets of faults."""
