"""Kernels that both engines share."""
