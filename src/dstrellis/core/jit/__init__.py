"""What every numba kernel shares: compiling, caching, vectors and views."""
