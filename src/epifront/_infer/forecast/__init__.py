"""Forecasts of the next four weeks as quantiles, and their scores on the past."""
