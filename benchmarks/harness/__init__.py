"""Runs solvers in processes of their own, times them in turn, and checks their answers."""
