"""Failure rates too small to sample."""
