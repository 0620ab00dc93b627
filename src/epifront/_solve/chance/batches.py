"""The arrays of a batch of runs as they are at the start, and each run's own random numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epifront._solve.chance import layout as at
from epifront._solve.chance.layout import Batch
from epifront._system.system import System
from epifront._system.whole_people import drawn_start, is_whole

START, JUMP, STEPS = range(3)  # what a run's random numbers are for


def seeds(system: System, number: int, purpose: int, jump: int = 0) -> np.random.SeedSequence:
    return np.random.SeedSequence([system.method.seed, 2, number, purpose, jump])


def first_batch(system: System, numbers: Sequence[int]) -> tuple[Batch, np.ndarray]:
    """Also the key of each run's leaps."""
    batch, mean, disease = empty_batch(system, len(numbers)), system.start * system.space.volume.value, system.disease
    batch.people[:, : len(mean)] = np.round(mean)
    for run, number in enumerate(() if is_whole(mean).all() else numbers):
        random = np.random.default_rng(seeds(system, number, START))
        batch.people[run, : len(mean)] = drawn_start(disease, system.space, mean, random)
    if system.falling_ill:
        batch.seeded[:] = batch.people[:, disease.rows_of(disease.infected)].sum(axis=1)
    keys = np.array([seeds(system, number, STEPS).generate_state(3, np.uint64) for number in numbers])
    batch.keys[:, at.EVENT_STREAM] = keys[:, 1]
    batch.clock[:, at.WAIT] = -np.log(((keys[:, 2] >> np.uint64(12)) + 0.5) * 2.0**-52)
    return batch, keys[:, 0].copy()


def empty_batch(system: System, runs: int) -> Batch:
    sites, equations = system.space.sites, system.equations
    batch = Batch(
        np.zeros((runs, len(equations.rows), sites)), np.zeros((runs, sites)), np.zeros((runs, len(equations.flows))),
        np.full((runs, len(at.TRACK), sites), np.nan), np.zeros((runs, len(at.CLOCK))),
        np.zeros((runs, len(at.KEYS)), np.uint64), np.zeros((runs, len(at.TALLY)), np.int64),
    )  # fmt: skip
    batch.tracks[:, at.HIGHEST], batch.tally[:, at.STATUS] = 0, at.JUMPED
    batch.clock[:, [at.NOW, at.PEAK_TIME]] = system.timeline.start
    return batch
