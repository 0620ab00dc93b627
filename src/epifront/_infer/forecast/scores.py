"""The forecast hubs' quantiles, their score, and their baseline."""

from __future__ import annotations

import functools

import numpy as np

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
HORIZONS = np.arange(1, 5)
"""In weeks."""
_PATHS = 5000


def quantiles_of(draws: np.ndarray) -> np.ndarray:
    """By horizon and level, from draws by member and horizon. Quantiles of whole numbers are whole."""
    return np.asarray(np.quantile(draws, LEVELS, axis=0, method="inverted_cdf").T, float)


def at_level(quantiles: np.ndarray, level: float) -> np.ndarray:
    return quantiles[..., int(abs(LEVELS - level).argmin())]


def interval(quantiles: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
    return at_level(quantiles, (1 - share) / 2), at_level(quantiles, (1 + share) / 2)


def weighted_interval_score(quantiles: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Twice the mean pinball loss, which is the score of the median and the eleven intervals. In the counts' unit."""
    error = np.asarray(observed)[..., None] - quantiles
    return np.asarray(2 * np.maximum(LEVELS * error, (LEVELS - 1) * error).mean(axis=-1))


def covers(quantiles: np.ndarray, observed: np.ndarray, share: float) -> np.ndarray:
    low, high = interval(quantiles, share)
    return (low <= observed) & (observed <= high)


def baseline(weeks: np.ndarray) -> np.ndarray:
    """The last known week, plus at each horizon one more of all past weekly changes with either sign; at least 0."""
    known, changes = weeks[np.isfinite(weeks)], np.diff(weeks)
    changes = changes[np.isfinite(changes)]
    if not len(changes):
        return np.full((len(HORIZONS), len(LEVELS)), max(known[-1], 0) if len(known) else np.nan)
    either = np.sort(np.append(changes, -changes))
    paths = np.interp(_shuffled_shares(), np.linspace(0, 1, len(either)), either).cumsum(axis=1)
    return np.asarray(np.maximum(known[-1] + np.quantile(np.vstack([paths, -paths]), LEVELS, axis=0).T, 0))


@functools.cache
def _shuffled_shares() -> np.ndarray:
    shares = np.linspace(0, 1, _PATHS)[:, None].repeat(len(HORIZONS), axis=1)
    return np.random.default_rng(0).permuted(shares, axis=0)
