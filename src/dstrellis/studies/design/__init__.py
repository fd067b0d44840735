"""The search for the best measurement protocol."""
