"""The frontier sweep: a pruned trellis that sums over every likely mechanism, guided by belief propagation."""
