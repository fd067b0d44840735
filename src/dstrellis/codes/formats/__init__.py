"""Codes and matrices in the files that people publish."""
