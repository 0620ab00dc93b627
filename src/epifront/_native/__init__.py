"""Compiled kernels and the programs that run them on all cores. Knows neither disease nor space."""
