"""Every part of every phase is done once, after all that it reads, and never beside a batch that it depends on."""

from types import SimpleNamespace

import numpy as np
import pytest

from epifront._native.schedule import rounds


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("parts", [1, 31, 32, 101, 400])
def test_a_part_waits_for_those_within_reach(parts, threads):
    reaches = np.random.default_rng(parts).choice([0, 0, 0, 1, 1, 1, 3, None], 30)
    when = np.full((len(reaches), parts, 3), -1)
    for turn, batches in enumerate(rounds([(SimpleNamespace(parts=parts, reach=each),) for each in reaches], threads)):
        for number, batch in enumerate(batches):
            for position, (phase, part) in enumerate(batch):
                assert when[phase, part, 0] == -1
                when[phase, part] = turn, number, position
    assert when.min() >= 0
    apart = np.abs(np.arange(parts)[:, None] - np.arange(parts))
    for phase in range(1, len(reaches)):
        pair = [parts if reach is None else reach for reach in reaches[phase - 1 : phase + 1]]
        turn, batch, position = np.moveaxis(when[phase][:, None] - when[phase - 1], -1, 0)
        later = (turn > 0) | ((turn == 0) & (batch == 0) & (position > 0))
        assert later[apart <= max(pair)].all()
