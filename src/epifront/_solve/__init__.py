"""Steppers, switches, and the sinks that take their output."""
