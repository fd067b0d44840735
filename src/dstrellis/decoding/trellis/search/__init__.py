"""The pruned trellis, for any width."""
