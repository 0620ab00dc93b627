"""All that needs Numba. It is slow to import, so this is imported only when a kernel is not in the cache."""
