"""Quantities, and three things to do with them: evaluate, differentiate, compile. Knows neither disease nor space."""
