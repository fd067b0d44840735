"""Code + strategy + noise -> stim.Circuit."""
