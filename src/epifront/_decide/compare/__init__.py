"""Several scenarios side by side, with the same draws and random numbers."""
