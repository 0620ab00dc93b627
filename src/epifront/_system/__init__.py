"""A disease bound to a space: every name resolved and checked, and the equations as quantities."""
