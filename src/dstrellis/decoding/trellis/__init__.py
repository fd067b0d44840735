"""DEM -> problem -> order -> minimal trellis -> kernels. Knows nothing of quantum codes."""
