"""What a scenario's own equations say without a run, and closed forms to hold runs against."""
