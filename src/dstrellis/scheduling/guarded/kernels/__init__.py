"""Compiled inner loops of the search for a schedule."""
