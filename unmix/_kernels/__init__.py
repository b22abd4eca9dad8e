"""NumPy and Numba on plain arrays."""
