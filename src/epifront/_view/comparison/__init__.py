"""A comparison as numbers, tables and a report."""
