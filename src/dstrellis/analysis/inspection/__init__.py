"""What `inspect` reports, and its checks of the search."""
