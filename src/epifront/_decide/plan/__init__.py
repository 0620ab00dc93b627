"""The best plan under limits. ``planner.py`` has the order of the work, and ``search.py`` that of one search."""
