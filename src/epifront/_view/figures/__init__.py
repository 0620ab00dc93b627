"""The Matplotlib panels that ``plot`` puts together. Importing any of them imports Matplotlib."""
