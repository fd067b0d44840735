"""Compiled loops that score a schedule."""
