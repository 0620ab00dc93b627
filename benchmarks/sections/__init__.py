"""Measurements of epifront alone. Each file's ``measure(options)`` prints a table."""
