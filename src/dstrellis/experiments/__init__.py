"""Sweeps, figures, benchmarks and protocol design."""
