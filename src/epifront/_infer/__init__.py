"""Observations, fits, forecasts and scores."""
