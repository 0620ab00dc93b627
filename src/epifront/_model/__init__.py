"""Compartments, flows, expressions and presets. Knows no space."""
