"""The public functions. ``epifront/__init__.py`` names them."""
