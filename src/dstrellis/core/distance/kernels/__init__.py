"""Compiled searches over sets of faults."""
