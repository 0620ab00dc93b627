"""Runs by chance, with whole people: event by event where they are few, and by leaps where they are many."""
