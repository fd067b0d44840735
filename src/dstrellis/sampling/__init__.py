"""Collecting shots, here or on Dask, and what is made of the counts."""
