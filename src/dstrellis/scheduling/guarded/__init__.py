"""The extractions `ordered` and `flag`. They are frozen: the same flags must go on giving the same circuits."""
