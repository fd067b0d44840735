"""Questions about a circuit or a decoder: benchmark, inspect and expand."""
