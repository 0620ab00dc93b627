"""Comparisons, sweeps and plans."""
