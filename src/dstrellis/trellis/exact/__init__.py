"""The full, minimal trellis."""
