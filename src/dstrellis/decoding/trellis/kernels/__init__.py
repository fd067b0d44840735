"""The numba kernel of the syndrome cache, which both engines share."""
