"""Observed counts and records, from tables as they are published."""

from epifront._data.counts.flows import Intervals, intervals, looks_cumulative
from epifront._data.counts.observed import Counts
from epifront._data.counts.reading import read_counts
from epifront._data.counts.records import Records, read_records

__all__ = ["Counts", "Intervals", "Records", "intervals", "looks_cumulative", "read_counts", "read_records"]
