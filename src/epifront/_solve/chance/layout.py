"""The arrays that the compiled steps of a run by chance work on, and the meaning of their columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# A channel is one way for a person to change: a transfer between two rows, or a hop to another site.
SOURCE, TARGET, RATE, BY_SITE, FLOW, COUNTER, OTHER_COUNTER, ROUTES, INFECTION = CHANNEL = range(9)
RARE, CHANGING, INFECTING = range(3)
FIRST, TO, RUNNING, PERIOD, CORDONED = ROUTE = range(5)
NOW, END, WAIT, PEAK, PEAK_TIME = CLOCK = range(5)
KEY, EVENT_STREAM, LEAP = KEYS = range(3)
STATUS, EVENTS, LEAPS = TALLY = range(3)
GOING, JUMPED, ARRIVED, ALARMED, BROKEN, UNBOUNDED = range(6)
HIGHEST, HIGHEST_TIME, ARRIVAL = TRACK = range(3)
ACCURACY, FEW, STEP, LONGEST, LONGEST_WAIT = LIMIT = range(5)


class Model(NamedTuple):
    channels: np.ndarray
    """In the order of their sources; those with none come last. A rate is an address, and −1 is none."""
    first: np.ndarray
    """The first channel of each row, and of those with no source."""
    routes: np.ndarray
    """Addresses of sparse rows with running shares, which repeat after ``PERIOD`` sites."""
    cordons: np.ndarray
    """Addresses of whether each site is inside, and of the share that is stopped."""
    volume: np.ndarray
    per_volume: np.ndarray
    infectious: np.ndarray
    ever: np.ndarray
    """The rows whose sums are those."""
    threshold: float
    limits: np.ndarray
    breeds: int
    """Whether the newly infected infect at once."""


class Work(NamedTuple):
    tasks: np.ndarray
    """The calls that evaluate the rates: address, part and arguments."""
    seen: np.ndarray
    time: np.ndarray
    """What they evaluate them at."""
    folded: np.ndarray
    sums: np.ndarray
    """Each channel's events a day, the same weighted by their rate, and each row's people. Then the highest over the
    sites: of each channel's pace, a broken limit and an alarm."""
    before: np.ndarray
    """The events a day at the step's start."""
    leaping: np.ndarray
    """Whether each channel is rare, or else with which others it leaps."""
    earlier: np.ndarray
    """The rates of each infection by site, half a step ago."""
    fresh: np.ndarray
    """By row and site: those who arrive within a leap, or the drift towards its middle."""
    stream: np.ndarray
    room: np.ndarray
    """For ``binomials``."""


class Batch(NamedTuple):
    """Each has a run as its first axis."""

    people: np.ndarray
    seeded: np.ndarray
    passed: np.ndarray
    tracks: np.ndarray
    clock: np.ndarray
    keys: np.ndarray
    tally: np.ndarray
