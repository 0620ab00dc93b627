"""One scenario over many values of its parameters."""
