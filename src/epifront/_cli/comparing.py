"""``epifront compare`` and ``epifront sweep``."""
