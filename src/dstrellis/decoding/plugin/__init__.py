"""Adapters for sinter, and the registry of decoder names."""
