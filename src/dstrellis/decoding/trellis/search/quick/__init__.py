"""The quick sweep: a pruned trellis that jumps from event to event, and settles most sparse shots."""
