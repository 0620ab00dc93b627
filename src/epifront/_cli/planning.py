"""``epifront plan``."""
