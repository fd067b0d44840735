"""Light sets of faults that no check sees. Those above give it a matrix."""
