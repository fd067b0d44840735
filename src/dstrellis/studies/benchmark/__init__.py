"""Decoders side by side, on the same shots."""
