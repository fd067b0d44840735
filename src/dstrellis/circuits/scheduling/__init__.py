"""Which gate goes in which layer."""
