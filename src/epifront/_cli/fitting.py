"""``epifront fit``."""
