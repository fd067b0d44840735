"""Fits an error model to detection events."""
