"""Puts a cycle's gates in layers."""
