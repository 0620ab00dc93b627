"""A result in the formats of other tools. ``formats.py`` has the order."""
