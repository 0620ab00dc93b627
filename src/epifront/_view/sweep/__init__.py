"""A sweep as numbers, tables and a report."""
