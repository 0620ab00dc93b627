"""Where a series stands, how fast it grows, and how unsure both are. Growth is the change of log counts in a week.

The weights minimise the weighted interval score on the countries and years that docs/forecasting.md names.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# fmt: off
_CLEAR = np.array([  # what each sign adds to the log of last week's count, to growth, and to its change in two weeks
    (+0.17, +1.19, -0.11),  # last week's growth
    (+0.12, -0.29, -0.26),  # the same if it is above 0, as a rise ends sooner than a fall
    (+0.33, +0.86, -0.13),  # how far that of the last days exceeds it
    (-0.03, -0.17, -0.04),  # the growth of the two weeks before
    (-0.02, -0.06, +0.01),  # how far last week is above the last nine
])
_NOISY = np.array([  # the same, for a series whose changes from week to week are noise
    (-0.17, -0.03, -0.05),
    (-0.13, +0.09, -0.03),
    (+0.08, -0.11, -0.05),
    (+0.22, +0.37, -0.06),
    (-0.02, -0.06, +0.01),
])
_DOUBT = np.array([  # what each adds to the log-odds of being clear, and to the log spreads of level and of growth
    (+0.32, -2.11, -1.88),  # always
    (-0.87, -0.05, +0.16),  # noise from day to day
    (-1.00, +0.79, +0.02),  # noise from week to week
    (+1.22, -0.13, +0.21),  # the usual size of growth
    (-1.52, +0.26, +0.26),  # the share of days without a report of their own
    (+0.00, +0.27, +0.11),  # the size of last week's growth
    (+0.00, +0.02, +0.33),  # the size of the turn in the last days
    (+0.00, +0.47, +0.25),  # the size of what cleaning changed
    (+0.00, -0.12, -0.02),  # last week against the highest four weeks so far
])
# fmt: on
_LAST_DAYS = np.array([0, 0, 0.5, 1, 2, 3, 4])
_FADING = 0.8 ** np.arange(10)[::-1] / (0.8 ** np.arange(10)).sum()
"""The weights of the last ten weeks."""
_UNKNOWN_NOISE = 0.3
"""Stands for the noise of the days and weeks before a short series began."""


class Trend(NamedTuple):
    level: float
    """The log of the factor between last week's cleaned count and the level to go on from."""
    growth: float
    bend: float
    """The change of growth in a week."""
    level_spread: float
    growth_spread: float


def weekly(daily: np.ndarray) -> np.ndarray:
    """The sums of the whole weeks that end with the last day."""
    return np.asarray(daily[len(daily) % 7 :].reshape(-1, 7).sum(axis=1))


def largest_wave(daily: np.ndarray) -> float:
    """The most cases in four weeks."""
    return float(np.convolve(daily, np.ones(28)).max())


def recent_mean(values: np.ndarray, otherwise: float) -> float:
    """Of one value a week, of which the latest count most."""
    return float(np.append(np.full(len(_FADING), otherwise), values)[-len(_FADING) :] @ _FADING)


def trend_of(daily: np.ndarray, reported: np.ndarray) -> Trend:
    """From a week or more of cleaned counts, and the counts as they were reported."""
    weeks, told = np.log(weekly(daily)[-12:] + 2), np.log(weekly(reported)[-12:].clip(0) + 2)
    growths = np.diff(weeks) if len(weeks) > 1 else np.zeros(1)
    before, earlier = np.pad(growths, (2, 0), "edge")[[-2, -3]]
    by_day = np.log((daily[7:] + 1) / (daily[:-7] + 1))[-22:]
    growth, cleaning = _softened(growths[-1], 1.5), np.clip(told[-1] - weeks[-1], -1, 1)
    turn = _softened(_latest_growth(daily, by_day) - growths[-1], 0.5) if len(weeks) > 1 else 0.0
    older, height = _softened((2 * before + earlier) / 3, 1.5), np.clip(weeks[-1] - weeks[-9:].mean(), -3, 3)
    signs = np.array([growth, max(growth, 0), turn, older, height])

    day_noise = np.append(np.full(21, _UNKNOWN_NOISE), abs(np.diff(by_day)).clip(0, 1.5))[-21:].mean()
    week_noise = recent_mean(abs(np.diff(told, 2)).clip(0, 2), _UNKNOWN_NOISE)
    sizes = abs(growths).clip(0, 2)
    doubts = [
        1,
        np.log(day_noise + 0.05) + 1.3,
        np.log(week_noise + 0.03) + 1.4,
        np.log(recent_mean(sizes, max(sizes.mean(), _UNKNOWN_NOISE)) + 0.03) + 1.4,
        np.mean(np.diff(daily[-15:]) == 0),
        abs(growth),
        abs(turn),
        abs(cleaning),
        np.clip(weeks[-1] - np.log(largest_wave(daily) / min(len(daily) / 7, 4) + 2), -5, 1),
    ]
    odds, level_spread, growth_spread = np.exp(np.array(doubts) @ _DOUBT)
    level, growth, bend = signs @ (odds * _CLEAR + _NOISY) / (odds + 1)
    return Trend(level, growth, bend / 2, level_spread, growth_spread)


def _latest_growth(daily: np.ndarray, by_day: np.ndarray) -> float:
    """Each day is compared with the same weekday before it. Medians temper an odd day."""
    weighted = np.log((daily[-7:] @ _LAST_DAYS + 3) / (daily[-14:-7] @ _LAST_DAYS + 3))
    return float(0.7 * weighted + 0.15 * np.median(by_day[-3:]) + 0.15 * np.median(by_day[-7:]))


def _softened(value: float, limit: float) -> float:
    return float(limit * np.tanh(value / limit))
